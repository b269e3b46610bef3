import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { repositoryRoot } from '../support/program.ts';

const inDocs = readdirSync(join(repositoryRoot, 'docs'), { recursive: true, encoding: 'utf8' }).filter((name) =>
  name.endsWith('.md'),
);

export const pages = ['README.md', ...inDocs.map((name) => `docs/${name}`)].map((path) => ({
  path,
  text: readFileSync(join(repositoryRoot, path), 'utf8'),
}));

/** Each fenced block of a language, with where it stands. */
export function examples(language: string) {
  return pages.flatMap(({ path, text }) =>
    [...text.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map(({ 1: code, index }) => ({
      place: `${path}:${text.slice(0, index).split('\n').length}`,
      code,
    })),
  );
}
