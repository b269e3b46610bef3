import { once } from 'node:events';
import { createServer } from 'node:http';
import { beforeAll, expect, test } from 'vitest';
import { sharedCluster, type TestCluster } from '../support/cluster.ts';
import { scratchFolder } from '../support/files.ts';
import { openTerminal } from '../support/tmux.ts';
import { configMap, localShop, workload } from './shop.ts';

let cluster: TestCluster;
beforeAll(async () => {
  cluster = await sharedCluster();
});

test('a deploy shows a coloured diff, asks, and leaves one line an item', async () => {
  const shop = await localShop(cluster);
  await shop.run('deploy -y');
  const terminal = await openTerminal({ ...shop, columns: 60 });
  await terminal.start(`NO_COLOR=1 clew deploy -a size=${'x'.repeat(70)}`);
  await terminal.shows(/Deploy to context default\? \(y\/N\)$/);
  expect(await terminal.screen({ colours: true })).not.toContain('\x1b');
  expect(await terminal.screen()).toMatch(/^\| {11}\| x+ +\|$/m);
  await terminal.press('C-c');
  expect(await terminal.exitCode()).toBe(1);
  expect(await terminal.screen()).toContain('\nerror: interrupted');
  expect((await shop.config()).data.size).toBe('small');

  await terminal.start('clew deploy -a size=large');
  await terminal.shows('(y/N)');
  expect(await terminal.screen({ colours: true })).toMatch(/\x1b\[31m-small[^]*\x1b\[32m\+large/);
  await terminal.enter('y');
  expect(await terminal.exitCode()).toBe(0);
  const screen = await terminal.screen();
  expect(screen.match(/^✓ (base|app): applied 1 object$/gm)).toHaveLength(2);
  expect(screen).not.toMatch(/applying|comparing|Warning/);
  expect((await shop.config()).data.size).toBe('large');
});

test('a deploy with --prune asks again about an orphan that came while its question was open', async () => {
  const shop = await localShop(cluster);
  await shop.run('deploy -y');
  const terminal = await openTerminal(shop);
  await terminal.start('clew deploy --prune --short-output -a size=large');
  await terminal.shows('Deploy to context default? (y/N)');
  const { labels, annotations } = (await shop.config()).metadata;
  const metadata = { name: 'late', namespace: shop.namespace, labels, annotations };
  await cluster.apply({ apiVersion: 'v1', kind: 'ConfigMap', metadata }, { fieldManager: 'kluctl' });
  await terminal.enter('y');
  await terminal.shows(/ConfigMap\/late\nDelete 1 object/);
  await terminal.enter('n');
  expect(await terminal.exitCode()).toBe(1);
  expect(await terminal.screen()).toMatch(/Orphan objects:\n.*late\n\nErrors:\n  the prune was declined/);
  expect(await shop.config('late')).toBeDefined();
  expect((await shop.config()).data.size).toBe('large');
});

test('a wait is shown live, and Ctrl-C ends it with the result so far printed and stored', async () => {
  const shop = await localShop(cluster, { 'app/web.yaml': workload });
  const terminal = await openTerminal(shop);
  await terminal.start('clew deploy -y -a wait=true');
  await terminal.shows(/^[⠀-⣿] app: waiting for readiness of .*\/Deployment\/web.* \ds$/m);
  await terminal.press('C-c');
  expect(await terminal.exitCode()).toBe(1);
  expect(await terminal.screen()).toMatch(/New objects:[^]*Errors:[^]*\nerror: interrupted\n/);
  expect(await terminal.screen()).not.toMatch(/[⠀-⣿]/);
  expect(await shop.results()).toHaveLength(1);
});

test('a password is read without being shown', async ({ onTestFinished }) => {
  const server = createServer((request, response) => {
    if (request.headers.authorization === `Basic ${btoa('me:sesame')}`) response.end('colour: blue');
    else response.writeHead(401, { 'www-authenticate': 'Basic realm="vars"' }).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const cwd = scratchFolder({
    'deployment.yaml': `vars: [{http: {url: "http://127.0.0.1:${server.address().port}/"} }]\ndeployments: [{path: app}]`,
    'app/map.yaml': configMap('map', { colour: '{{ colour }}' }),
  });
  const terminal = await openTerminal({ cwd });
  await terminal.start('clew render --offline-kubernetes --print-all');
  await terminal.shows(/Username for .*:$/);
  await terminal.enter('me');
  await terminal.shows(/Password:$/);
  await terminal.type('sesamx');
  await terminal.press('BSpace', 'e', 'Enter');
  expect(await terminal.exitCode()).toBe(0);
  expect(await terminal.screen()).toContain('colour: blue');
  expect(await terminal.screen()).not.toContain('sesam');
});

test('bash completes commands and targets, also for the alias', async () => {
  const terminal = await openTerminal({ cwd: scratchFolder({ '.kluctl.yaml': 'targets: [{name: production}]' }) });
  await terminal.start('alias kluctl=clew; source <(clew completion bash)');
  await terminal.exitCode();
  await terminal.type('kluctl poke\t--target=pr\t');
  await terminal.shows('kluctl poke-images --target=production');
});
