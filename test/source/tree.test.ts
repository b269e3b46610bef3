import { linkSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { Header } from 'tar';
import { describe, expect, test } from 'vitest';
import { packDirectory } from '../../src/source/archive/pack.ts';
import { describeSource, directorySnapshot, localProject } from '../../src/source/local-project.ts';
import { localOverride } from '../../src/source/overrides.ts';
import { openTree, OutsideSourceError } from '../../src/source/tree/tree.ts';
import { scratchFolder, writeFiles } from '../support/files.ts';
import { TestRepository } from '../support/git-server.ts';
import { succeed } from '../support/program.ts';
import { failureOf, filesOf, newSources, open } from './fetching.ts';

const sources = newSources();

describe('symlinks', () => {
  const outer = scratchFolder({
    'secret.txt': 'outside',
    'source/a/b/file.txt': 'inside',
    'source/.git/config': 'token',
  });
  const root = join(outer, 'source');
  const links = {
    deep: 'a/b',
    absolute: join(root, 'a'),
    up: '..',
    away: join(outer, 'secret.txt'),
    loop: 'loop',
    broken: 'nothing',
    config: '.git/config',
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(root, name));
  const tree = openTree(directorySnapshot(root));

  test.each(['deep/file.txt', 'absolute/b/file.txt', 'deep/../b/./file.txt'])('%s stays inside', (path) => {
    expect([tree.stat(path).path, tree.read(path).toString()]).toEqual(['a/b/file.txt', 'inside']);
  });

  test.each([
    '../secret.txt',
    'up/secret.txt',
    'up/source/a',
    'away',
    'deep/../../../secret.txt',
    join(outer, 'secret.txt'),
  ])('path %# is refused', (path) => {
    expect(() => tree.read(path)).toThrow(OutsideSourceError);
  });

  test('a loop, a broken link and .git lead nowhere', () => {
    expect(() => tree.stat('loop')).toThrow('too many levels');
    expect(['broken', 'config', '.git', 'a/b/file.txt/x'].map((path) => tree.stat(path))).toEqual(
      Array(4).fill(undefined),
    );
    expect(tree.lstat('away').type).toBe('symlink');
  });
});

describe('archives', () => {
  function tarOf(...entries: [path: string, content: string, fields?: object][]): Buffer {
    const blocks = entries.flatMap(([path, content, fields]) => {
      const header = Buffer.alloc(512);
      new Header({ path, type: 'File', mode: 0o644, size: content.length, mtime: new Date(0), ...fields }).encode(
        header,
      );
      return [header, Buffer.from(content), Buffer.alloc(-content.length & 511)];
    });
    return Buffer.concat([...blocks, Buffer.alloc(1024)]);
  }

  test('packing leaves out what git ignores, and unpacking gives the ids that git gives', async () => {
    const repo = await TestRepository.local({
      '.gitignore': '*.log\r\n/p/built/\r\n',
      'p/.gitignore': '!keep.log\n/top.txt\n',
      ...Object.fromEntries(
        ['x.log', 'X.LOG', 'keep.log', 'top.txt', 'sub/top.txt', 'sub.txt', 'built/out', `${'long'.repeat(40)}/ü`].map(
          (name) => [`p/${name}`, name],
        ),
      ),
    });
    const archive = await packDirectory(join(repo.dir, 'p'));
    expect(openTree(await open(sources).unpack(archive)).stat('').id).toBe(await repo.git('rev-parse', 'HEAD:p'));
    expect(await packDirectory(join(repo.dir, 'p'))).toEqual(archive);
    expect(filesOf(await open(sources).unpack(await packDirectory(join(repo.dir, 'p/built'))))).toEqual({
      out: 'built/out',
    });
  });

  test('any files survive packing and unpacking', async () => {
    const name = fc.string({ unit: fc.constantFrom(...'aZ -é😀\\'), minLength: 1, maxLength: 60 });
    const path = fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => `${names.join('/')}.txt`);
    const property = fc.asyncProperty(
      fc.dictionary(path, fc.string({ maxLength: 1100, size: 'max' }), { minKeys: 1 }),
      async (files) => {
        expect(filesOf(await open(sources).unpack(await packDirectory(scratchFolder(files))))).toEqual(files);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 15 });
  });

  test("GNU tar's hard links are files, and its symlinks are left out", async () => {
    const dir = scratchFolder({ 'in/one': 'same' });
    linkSync(join(dir, 'in/one'), join(dir, 'in/two'));
    symlinkSync('one', join(dir, 'in/link'));
    await succeed('tar', ['-cf', 'out.tar', '-C', 'in', '.'], { cwd: dir });
    const snapshot = await open(sources).unpack(readFileSync(join(dir, 'out.tar')));
    expect(filesOf(snapshot)).toEqual({ one: 'same', two: 'same' });
    expect(openTree(snapshot).lstat('link')).toBeUndefined();
  });

  const whole = tarOf(['a', 'x'.repeat(2000)], ['b', 'y']);
  test.each([
    ['a parent path', tarOf(['a/../../x', '']), 'leads outside it'],
    ['an absolute path', tarOf(['/x', '']), 'leads outside it'],
    ['a hard link to outside', tarOf(['x', '', { type: 'Link', linkpath: '../y' }]), 'leads outside it'],
    ['a file used as a directory', tarOf(['a', ''], ['a/b', '']), 'both a file and a directory'],
    ['a cut-off gzip stream', gzipSync(whole).subarray(0, -10), 'not a complete tar.gz archive'],
    ['a cut-off tar', gzipSync(whole.subarray(0, 1024)), 'not a complete tar.gz archive'],
    ['a web page', Buffer.from('<html>'.repeat(200)), 'not a complete tar.gz archive'],
    ['nothing', Buffer.alloc(0), 'not a complete tar.gz archive'],
  ])('%s is refused', async (_name, archive, message) => {
    expect(await failureOf(open(sources).unpack(archive))).toContain(message);
  });

  test.each([
    [{ files: 1 }, 'limit of 1 files'],
    [{ fileBytes: 1999 }, 'a is larger than the limit of 1999 bytes'],
    [{ unpackedBytes: 2000 }, 'unpacked, it is larger than the limit'],
  ])('the limit %j holds', async (limits, message) => {
    expect(await failureOf(open(newSources({ limits })).unpack(gzipSync(whole)))).toContain(message);
  });
});

test('a local project is described by its checkout', async () => {
  const repo = await TestRepository.local({ 'apps/shop/a.txt': '1', '.gitignore': '*.log\n' });
  await repo.git('remote', 'add', 'origin', 'git@Git.Example.com:Org/Shop.git');
  writeFiles(repo.dir, { 'ignored.log': '' });
  const { snapshot, subDir } = localProject(join(repo.dir, 'apps/shop'));
  expect(await describeSource(snapshot, subDir)).toEqual({
    projectKey: { repoKey: 'git://git.example.com/org/shop', subDir: 'apps/shop' },
    gitInfo: {
      url: 'ssh://git@git.example.com/Org/Shop.git',
      ref: { branch: 'main' },
      subDir,
      commit: await repo.head(),
      dirty: false,
    },
  });
  writeFiles(repo.dir, { 'apps/shop/a.txt': '22' });
  expect((await describeSource(snapshot, subDir)).gitInfo.dirty).toBe(true);
});

test('a single override goes before a group, and only for its own kind', async () => {
  const dir = scratchFolder({ 'single/a': 'single', 'group/one/a': 'hidden', 'group/two/a': 'group' });
  const warnings = [];
  const override = localOverride(
    [
      { kind: 'git', repoKey: 'localhost:1/org', isGroup: true, dir: join(dir, 'group') },
      { kind: 'git', repoKey: 'LOCALHOST:1/Org/One.git', isGroup: false, dir: join(dir, 'single') },
      { kind: 'oci', repoKey: 'localhost:1/org/one', isGroup: false, dir: join(dir, 'typo') },
    ],
    (warning) => warnings.push(warning),
  );
  const session = open(sources, { override });
  expect(filesOf(await session.git('git@localhost:1:org/one', { tag: 'ignored' }))).toEqual({ a: 'single' });
  expect(filesOf(await session.git('https://localhost:1/org/two.git'))).toEqual({ a: 'group' });
  expect(await override('git', 'localhost:1/org/three', session)).toBeUndefined();
  expect(await failureOf(session.oci('oci://localhost:1/org/one'))).toContain('is not a directory');
  expect(warnings).toHaveLength(2);
});
