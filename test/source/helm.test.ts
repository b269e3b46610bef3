import { existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { homeLogins } from '../../src/source/credentials/home/logins.ts';
import { readChartReleases } from '../../src/source/helm/index-file.ts';
import { versionToUpgradeTo } from '../../src/source/helm/versions.ts';
import { scratchFolder, writeFiles } from '../support/files.ts';
import { gitEnv, startGitServer, TestRepository } from '../support/git-server.ts';
import { clew, succeed } from '../support/program.ts';
import { startRegistry } from '../support/registry.ts';
import { failureOf, filesOf, homeWith, newSources, open, serve, useHome } from './fetching.ts';

const [registry, git] = await Promise.all([startRegistry(), startGitServer()]);
afterAll(() => Promise.all([registry.stop(), git.stop()]));
const helm = (...args: string[]) => succeed('helm', args, { env: homeWith() });
const chartFiles = (version: string) => ({
  'Chart.yaml': `apiVersion: v2\nname: app\nversion: ${version}\n`,
  'templates/map.yaml': `# ${version}\n`,
});

const packages = scratchFolder();
await helm(
  'package',
  '-d',
  packages,
  ...['1.0.0', '1.1.0', '2.0.0+build', '3.0.0-rc.1'].map((version) => scratchFolder(chartFiles(version))),
);
await helm('repo', 'index', packages);
for (const version of ['1.0.0', '2.0.0+build'])
  await helm('push', '--plain-http', join(packages, `app-${version}.tgz`), `oci://${registry.host}/charts`);
const ociRepo = `oci://${registry.host}/charts/app`;
const login = { username: 'reader', password: 'hunter2' };

/** Serves the packages below /stable. */
async function startRepository({ guarded = false, edit = (index: string) => index, ready = Promise.resolve() } = {}) {
  const requests = [];
  const url = await serve(
    createServer(async ({ url, headers }, response) => {
      requests.push(url);
      await ready;
      const file = join(packages, decodeURIComponent(url.replace('/stable/', '')));
      if (guarded && headers.authorization !== `Basic ${btoa('reader:hunter2')}`) response.writeHead(401).end();
      else if (!existsSync(file)) response.writeHead(404).end();
      else response.end(url.endsWith('.yaml') ? edit(readFileSync(file, 'utf8')) : readFileSync(file));
    }),
  );
  const repo = `${url}/stable`;
  return { repo, requests, host: new URL(url).host, chart: { repo, chartName: 'app', chartVersion: '1.1.0' } };
}

describe('on demand', () => {
  test('from an HTTP repository, once, and not for a tenant without its credentials', async () => {
    const { chart, host, requests } = await startRepository({ guarded: true });
    const [sources, credentials] = [newSources(), { helm: [{ host, path: 'stable', ...login }] }];
    expect(filesOf(await open(sources, { credentials }).chart(chart))['templates/map.yaml']).toBe('# 1.1.0\n');
    await open(sources, { credentials }).chart(chart);
    expect(requests).toEqual(['/stable/index.yaml', '/stable/app-1.1.0.tgz']);
    expect(await failureOf(open(sources, { notBefore: 0 }).chart(chart))).toContain(
      '401 Unauthorized; no credentials match',
    );

    const session = open(sources, { credentials });
    expect(await failureOf(session.chart({ ...chart, chartVersion: '9.0.0' }))).toContain('it has no version 9.0.0');
    expect(await failureOf(session.chart({ ...chart, chartName: 'other' }))).toContain('has no chart "other"');
  });

  test('a caller who gives up on two versions does not fail another who waits for one of them', async () => {
    let answer;
    const { chart, requests } = await startRepository({ ready: new Promise((resolve) => (answer = resolve)) });
    const [cacheDir, controller] = [scratchFolder(), new AbortController()];
    const sources = newSources({ cacheDir });
    const leaving = open(sources, { signal: controller.signal, notBefore: 0 });
    const first = leaving.chart({ ...chart, chartVersion: '1.0.0' });
    await expect.poll(() => requests).toHaveLength(1);
    const [second, staying] = [leaving.chart(chart), open(sources).chart(chart)];
    await expect.poll(() => readdirSync(join(cacheDir, 'clew-sources/scratch'))).toHaveLength(3);
    controller.abort();
    await Promise.allSettled([first, second]);
    answer();
    expect(await staying).toMatchObject({ revision: '1.1.0' });
  });

  test('credentials reach an archive on another host only with passCredentialsAll', async () => {
    const storage = await startRepository({ guarded: true });
    const { chart, host } = await startRepository({
      edit: (index) => index.replaceAll('- app-', `- ${storage.repo}/app-`),
    });
    const pull = (passCredentialsAll) =>
      open(newSources(), { credentials: { helm: [{ host, ...login, passCredentialsAll }] } }).chart(chart);
    expect(await failureOf(pull(false))).toContain('only with passCredentialsAll');
    expect(await pull(true)).toMatchObject({ revision: '1.1.0' });
  });

  test('an archive that differs from the digest in the index is refused', async () => {
    const { chart } = await startRepository({
      edit: (index) => index.replaceAll(/digest: \w+/g, `digest: ${'a'.repeat(64)}`),
    });
    expect(await failureOf(open().chart(chart))).toContain(`instead of sha256:${'a'.repeat(64)}`);
  });

  test('with the login of helm repo add', async () => {
    const { chart, repo } = await startRepository({ guarded: true });
    useHome();
    await succeed('helm', ['repo', 'add', 'any', `${repo}/`, '--username', 'reader', '--password', 'hunter2']);
    expect(await open(newSources({ ambient: homeLogins() })).chart(chart)).toMatchObject({ revision: '1.1.0' });
  });

  test('from a registry, also when an HTTP index points there', async () => {
    const session = open();
    expect(filesOf(await session.chart({ repo: ociRepo, chartVersion: '2.0.0+build' }))['templates/map.yaml']).toBe(
      '# 2.0.0+build\n',
    );
    expect((await session.chartVersions({ repo: ociRepo })).sort()).toEqual(['1.0.0', '2.0.0+build']);
    const { chart } = await startRepository({
      edit: (index) => index.replace('- app-1.0.0.tgz', `- ${ociRepo}:1.0.0`),
    });
    expect(filesOf(await session.chart({ ...chart, chartVersion: '1.0.0' }))['templates/map.yaml']).toBe('# 1.0.0\n');
  });

  test.each([
    'entries:\n  api:\n  - version: 9\n  app:\n  - version: 1.10\n    urls: [a.tgz]\n  zoo:\n  - version: 8\n',
    '\ufeffentries:\r\n    app:\r\n        - version: "1.10"\r\n          urls:\r\n            - a.tgz\r\n',
    'entries:\n  api:\n  - urls: &urls [a.tgz]\n  app:\n  - version: 1.10\n    urls: *urls\n',
    '{"entries":{"app":[{"version":"1.10","urls":["a.tgz"]}]}}',
  ])('reads the index %j', (index) => {
    expect(readChartReleases({ file: join(scratchFolder({ index }), 'index'), chartName: 'app' })).toEqual([
      { version: '1.10', url: 'a.tgz' },
    ]);
  });
});

test.each([
  ['1.0.0', undefined, 'v2.1'],
  ['v2.1', undefined, undefined],
  ['3.0.0-rc.1', undefined, undefined],
  ['1.0.0', '~1.2.0', '1.2.10'],
  ['1.0.0', '>= 1.0, < 2.0, != 1.2.10', '1.2.9'],
  ['1.0.0', '1.0 - 1.1 || ^0.1', '1.1.0'],
  ['1.0.0', '~1.2.0-0', '1.2.11-beta'],
  ['1.0.0', '>=1-0', '3.0.0-rc.1'],
  ['v2.1', '1.x', '1.2.10'],
])('from %s under %s the upgrade is %s', (current, constraint, expected) => {
  const available = ['1.0.0', '1.1.0', '1.2.10', '1.2.9', '1.2.11-beta', 'v2.1', '3.0.0-rc.1', 'latest'];
  expect(versionToUpgradeTo(current, available, constraint)).toBe(expected);
});

describe('commands', async () => {
  const release = (fields: string) =>
    `# Keep me.\nhelmChart:\n  releaseName: "{{ name }}"\n  ${fields.replaceAll('; ', '\n  ')}\n`;
  const source = await git.createRepository('Org/Charts', { 'shared.txt': 'shared', 'app/Chart.yaml': 'name: app\n' });
  symlinkSync('../shared.txt', join(source.dir, 'app/linked.txt'));
  const tagged = await source.commit({});
  await source.tag('v1.0.0');
  await source.commit({ 'app/new.txt': '' });
  await source.tag('v1.2.0', { annotated: true });
  const gitFolder = `.helm-charts/git_http_${git.port}_127.0.0.1/org/charts/app/refs/tags`;
  const folderOf = (host: string) => `.helm-charts/http_${host.split(':')[1]}_127.0.0.1/stable/app`;
  const gitRelease = release(`git: { url: "${source.url}", subDir: app, ref: { tag: v1.0.0 } }`);

  test("helm-pull fills Kluctl's folders, and removes only unused versions of charts in use", async () => {
    const { repo, host } = await startRepository({ guarded: true });
    const cwd = scratchFolder({
      '.kluctl-library.yaml': '',
      'a/helm-chart.yaml': release(`repo: ${repo}; chartName: app; chartVersion: 1.1.0`),
      'b/helm-chart.yml': release(`repo: ${ociRepo}; chartVersion: 1.0.0`),
      'c/helm-chart.yaml': gitRelease,
      'd/helm-chart.yaml': release(`repo: ${repo}; chartName: app; chartVersion: "{{ version }}"; skipPrePull: true`),
      [`${folderOf(host)}/0.9.0/Chart.yaml`]: '',
      [`${gitFolder}/v0.9.0/.git-info.yaml`]: '',
      '.helm-charts/https_example.com/other/1.0.0/Chart.yaml': '',
    });
    const env = {
      ...homeWith(),
      KLUCTL_HELM_2_HOST: host,
      KLUCTL_HELM_2_USERNAME: 'reader',
      KLUCTL_HELM_2_PASSWORD: 'hunter2',
      KLUCTL_HELM_10_HOST: host,
    };
    const failed = await clew(['helm-pull', '--helm-creds', `${host}=reader:guess`], { cwd, env });
    expect(failed).toMatchObject({ code: 1, stderr: expect.stringMatching(/a\/helm-chart.yaml:\d.*401 Unauthorized/) });
    expect(readdirSync(join(cwd, folderOf(host)))).toEqual(['0.9.0']);

    expect(await clew(['helm-pull'], { cwd, env })).toMatchObject({ code: 0 });
    const read = (path: string) => readFileSync(join(cwd, path), 'utf8');
    expect([folderOf(host), gitFolder].map((folder) => readdirSync(join(cwd, folder)))).toEqual([
      ['1.1.0'],
      ['v1.0.0'],
    ]);
    expect(read(`.helm-charts/oci_${registry.host.split(':')[1]}_127.0.0.1/charts/app/1.0.0/templates/map.yaml`)).toBe(
      '# 1.0.0\n',
    );
    expect(parse(read(`${gitFolder}/v1.0.0/.git-info.yaml`))).toEqual({
      checkedOutCommit: tagged,
      checkedOutRef: { tag: 'v1.0.0' },
    });
    expect(read(`${gitFolder}/v1.0.0/linked.txt`)).toBe('shared');
    expect(read('.helm-charts/https_example.com/other/1.0.0/Chart.yaml')).toBe('');
  });

  test('helm-update lists, and then commits each upgrade with nothing else in it', async () => {
    const { repo, host } = await startRepository();
    const pinned = `repo: ${repo}; chartName: app; chartVersion: 1.0.0`;
    const files = {
      'p/a/helm-chart.yaml': release(`${pinned} # why; updateConstraints: ^1`),
      'p/c/helm-chart.yaml': gitRelease,
    };
    const project = await TestRepository.local({
      ...files,
      'p/.kluctl.yaml': '',
      'p/b/helm-chart.yaml': release(`${pinned}; skipUpdate: true`),
      'notes.txt': '',
    });
    const options = { cwd: join(project.dir, 'p'), env: { ...homeWith(), ...gitEnv } };
    await clew(['helm-pull'], options);
    await project.commit({});
    const listed = await clew(['helm-update'], options);
    expect(listed.stdout).toBe(
      'p/a/helm-chart.yaml: app from 1.0.0 to 1.1.0\np/c/helm-chart.yaml: app from v1.0.0 to v1.2.0\n',
    );
    expect(await project.git('status', '--short')).toBe('');

    writeFiles(project.dir, { 'notes.txt': 'mine' });
    await project.git('add', 'notes.txt');
    expect((await clew(['helm-update', '--commit'], options)).stderr).toContain('notes.txt has uncommitted changes');
    await project.git('reset', '-q');
    expect(await clew(['helm-update', '--upgrade', '--commit'], options)).toMatchObject({ code: 0 });
    expect(await project.git('log', '-2', '--format=%s')).toBe(
      'Upgrade Helm chart app from v1.0.0 to v1.2.0\nUpgrade Helm chart app from 1.0.0 to 1.1.0',
    );
    expect(await project.git('status', '--short')).toBe('M notes.txt');
    expect(readFileSync(join(project.dir, 'p/a/helm-chart.yaml'), 'utf8')).toBe(
      files['p/a/helm-chart.yaml'].replace('1.0.0', '1.1.0'),
    );
    expect([folderOf(host), gitFolder].map((folder) => readdirSync(join(options.cwd, folder)))).toEqual([
      ['1.0.0', '1.1.0'],
      ['v1.2.0'],
    ]);
  });

  test('helm-update -i takes only what is confirmed, and keeps the encoding of the file', async () => {
    const cwd = scratchFolder({ '.kluctl.yaml': '', 'b/helm-chart.yaml': gitRelease });
    const encoded = (version: string) =>
      Buffer.from(
        `\ufeff${release(`repo: ${ociRepo}; chartVersion: '${version}'; skipPrePull: true`)}`.replaceAll('\n', '\r\n'),
        'utf16le',
      );
    writeFileSync(join(cwd, 'helm-chart.yaml'), encoded('1.0.0'));
    expect(await clew(['helm-update', '-i'], { cwd, env: homeWith(), input: 'y\nn\n' })).toMatchObject({ code: 0 });
    expect(readFileSync(join(cwd, 'helm-chart.yaml'))).toEqual(encoded('2.0.0+build'));
    expect(readFileSync(join(cwd, 'b/helm-chart.yaml'), 'utf8')).toBe(gitRelease);
    expect(existsSync(join(cwd, '.helm-charts'))).toBe(false);
  });
});
