import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { chooseCommand } from '../../src/cli/framework/arguments.ts';
import { parseArguments } from '../../src/cli/framework/parser.ts';
import { repositoryRoot } from '../support/program.ts';
import { examples, pages } from './pages.ts';

const anchorsOf = (text: string) =>
  [...text.matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each(pages)('the links of $path lead somewhere', ({ path, text }) => {
  const links = [...text.replace(/```.*?```|`[^`\n]*`/gs, '').matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(
    ([, link]) => link,
  );
  const broken = links.filter((link) => {
    const [file, anchor] = link.split('#');
    const target = file ? posix.join(posix.dirname(path), file) : path;
    if (!anchor) return !existsSync(join(repositoryRoot, target));
    return !anchorsOf(pages.find((page) => page.path === target)?.text ?? '').includes(anchor);
  });
  expect(broken).toEqual([]);
});

test('every clew command in the examples exists, with its flags', async () => {
  const lines = examples('sh').flatMap(({ code }) => code.replaceAll('\\\n', '').split('\n'));
  const commands = lines.flatMap((line) => line.match(/^(?:\w+=\S+ )*clew (.*?)(?: +[#|>].*)?$/)?.[1] ?? []);
  expect(commands.length).toBeGreaterThan(20);
  for (const command of commands) {
    const words = command.match(/(?:'[^']*'|"[^"]*"|[^\s'"])+/g).map((word) => word.replace(/['"]/g, ''));
    const chosen = await chooseCommand(words);
    expect(chosen, command).toBeDefined();
    expect(() => parseArguments([...chosen.words, ...chosen.options], chosen), command).not.toThrow();
  }
});
