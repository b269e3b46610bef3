import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { LookUps } from '../../src/source/cache/look-ups.ts';
import { openSharedTree } from '../../src/source/tree/shared-tree.ts';
import { scratchFolder } from '../support/files.ts';
import { startGitServer, TestRepository } from '../support/git-server.ts';
import { startProcess, stopProcess } from '../support/processes.ts';
import { clew, clewPath } from '../support/program.ts';
import { failureOf, filesOf, homeWith, newSources, open } from './fetching.ts';

const server = await startGitServer();
afterAll(() => server.stop());
beforeEach(() => {
  server.intercept = undefined;
  Object.assign(server.counts, { lookUps: 0, fetches: 0 });
});

const namesIn = (cacheDir: string, folder: string) => readdirSync(join(cacheDir, 'clew-sources', folder));

async function projectUsing(url: string): Promise<string> {
  const release = `helmChart:\n  releaseName: app\n  git: { url: "${url}" }\n`;
  return (await TestRepository.local({ '.kluctl.yaml': '', 'app/helm-chart.yaml': release })).dir;
}

test('a hundred deployments cost one look-up and one fetch, and nothing more while it is recent enough', async () => {
  const repo = await server.createRepository('shared', { 'a.txt': '1' });
  const sources = newSources();
  const notBefore = Date.now() - 1;
  const snapshots = await Promise.all(Array.from({ length: 100 }, () => open(sources, { notBefore }).git(repo.url)));
  expect(new Set(snapshots.map(({ content }) => content.dir)).size).toBe(1);
  await open(sources, { notBefore }).git(repo.url);
  expect(server.counts).toMatchObject({ lookUps: 1, fetches: 1 });

  await open(sources).git(repo.url);
  expect(server.counts).toMatchObject({ lookUps: 2, fetches: 1 });
});

test('a caller who asks after a push sees it, while a session keeps its revision', async () => {
  const repo = await server.createRepository('pushed', { 'a.txt': '1' });
  const sources = newSources();
  const earlier = open(sources);
  const { revision } = await earlier.git(repo.url);
  const pushed = await repo.commit({ 'a.txt': '2' });
  expect(await open(sources).git(repo.url)).toMatchObject({ revision: pushed });
  expect(await earlier.git(repo.url, { branch: 'main' })).toMatchObject({ revision });
  expect(await open(sources, { notBefore: 0 }).git(repo.url)).toMatchObject({ revision: pushed });
});

test('in a burst, each caller gets a look-up that began after it asked, and most share one', async () => {
  const lookUps = new LookUps();
  let state = 0;
  let looks = 0;
  const look = async () => {
    const seen = state;
    looks++;
    await sleep(5);
    return seen;
  };
  const answers = [];
  for (let i = 1; i <= 100; i++) {
    state = i;
    answers.push(lookUps.get('key', look, Date.now()));
    await sleep(2);
  }
  expect((await Promise.all(answers)).filter((seen, i) => seen <= i)).toEqual([]);
  expect(looks).toBeLessThan(15);
});

test('a caller who gives up does not cancel the fetch that another waits for', async () => {
  const repo = await server.createRepository('abandoned', { 'a.txt': '1' });
  const sources = newSources();
  const controller = new AbortController();
  server.intercept = ({ method }) => {
    if (method === 'POST') controller.abort(new Error('gave up'));
  };
  const [leaving, staying] = [controller.signal, undefined].map((signal) =>
    open(sources, { signal, notBefore: 0 }).git(repo.url),
  );
  await expect(leaving).rejects.toThrow('gave up');
  expect(filesOf(await staying)).toEqual({ 'a.txt': '1' });
  expect(server.counts.fetches).toBe(1);
});

test('the least recently used snapshots go, but never one in use, also by another user of the cache', async () => {
  const cacheDir = scratchFolder();
  const repo = await server.createRepository('growing', { 'a.txt': 'held' });
  const held = await open(newSources({ cacheDir })).git(repo.url);
  const sources = newSources({ cacheDir, limits: { cacheBytes: 600_000 } });
  const dirs = [];
  for (let i = 0; i < 5; i++) {
    await repo.commit({ 'a.txt': randomBytes(10_000) });
    const session = sources.open();
    dirs.push((await session.git(repo.url)).content.dir);
    session.close();
  }
  expect(dirs.map(existsSync)).toEqual([false, false, false, true, true]);
  expect(filesOf(held)).toEqual({ 'a.txt': 'held' });
});

test('a damaged or removed cache is filled again, and a new process reuses a sound one', async () => {
  const cacheDir = scratchFolder();
  const repo = await server.createRepository('damaged', { 'a.txt': '1' });
  const sources = newSources({ cacheDir });
  const { content } = await open(sources).git(repo.url);
  truncateSync(join(content.dir, 'objects/pack/pack-0000.pack'), 0);
  expect(filesOf(await open(sources).git(repo.url))).toEqual({ 'a.txt': '1' });
  rmSync(cacheDir, { recursive: true });
  expect(filesOf(await open(sources).git(repo.url))).toEqual({ 'a.txt': '1' });
  expect(filesOf(await open(newSources({ cacheDir })).git(repo.url))).toEqual({ 'a.txt': '1' });
  expect(server.counts.fetches).toBe(3);
});

test('a shared tree is not reused for an entry that was fetched again with other packs', async () => {
  const cacheDir = scratchFolder();
  const repo = await server.createRepository('refetched', { 'kept.txt': '1' });
  const sources = newSources({ cacheDir });
  await open(sources).git(repo.url);
  await repo.commit({ 'new.txt': '2' });
  const updated = await open(sources).git(repo.url);
  expect(openSharedTree(updated)).toBe(openSharedTree({ ...updated }));

  rmSync(cacheDir, { recursive: true });
  const whole = await open(sources).git(repo.url);
  expect(whole.content).toEqual(updated.content);
  expect(openSharedTree(whole).read('new.txt').toString()).toBe('2');
});

test('an update does not build on a pack that has rotted', async () => {
  const repo = await server.createRepository('rotten', { 'kept/a.txt': '1' });
  const sources = newSources();
  const pack = join((await open(sources).git(repo.url)).content.dir, 'objects/pack/pack-0000.pack');
  writeFileSync(pack, readFileSync(pack).fill(0));
  await repo.commit({ 'b.txt': '2' });
  expect(filesOf(await open(sources).git(repo.url))).toEqual({ 'kept/a.txt': '1', 'b.txt': '2' });
});

test('after a process is killed in mid-fetch, two others share the cache and clear away its leftovers', async () => {
  const repo = await server.createRepository('chart', { 'Chart.yaml': 'name: app\n' });
  const env = homeWith();
  const [one, two] = [await projectUsing(repo.url), await projectUsing(repo.url)];
  const fetching = new Promise(
    (resolve) => (server.intercept = ({ method }) => method === 'POST' && (resolve(true), true)),
  );
  const doomed = startProcess(process.execPath, [clewPath, 'helm-pull'], {
    cwd: one,
    env: { ...process.env, ...env },
    stdio: 'ignore',
  });
  await fetching;
  await stopProcess(doomed);
  expect(namesIn(env.KLUCTL_CACHE_DIR, 'scratch')).toHaveLength(1);

  server.intercept = undefined;
  const runs = await Promise.all([one, two].map((cwd) => clew(['helm-pull'], { cwd, env })));
  expect(runs).toMatchObject([{ code: 0 }, { code: 0 }]);
  expect(['entries', 'scratch', 'pins'].map((folder) => namesIn(env.KLUCTL_CACHE_DIR, folder).length)).toEqual([
    1, 0, 0,
  ]);
});

test('a cache that cannot be written says what to set', async () => {
  const repo = await server.createRepository('nowhere', { 'a.txt': '1' });
  const cacheDir = join(scratchFolder({ file: '' }), 'file');
  expect(await failureOf(open(newSources({ cacheDir })).git(repo.url))).toContain('set KLUCTL_CACHE_DIR');
});
