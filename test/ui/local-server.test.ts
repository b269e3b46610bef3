import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { ResultStore } from '../../src/deploy/results/store.ts';
import { sharedCluster } from '../support/cluster.ts';
import { TestDeployment } from '../support/deployments.ts';
import { scratchFolder } from '../support/files.ts';
import { freePort } from '../support/processes.ts';
import { clew } from '../support/program.ts';
import { rowNamed, startUi, valuesOf } from './web-ui.ts';

const cluster = await sharedCluster();
await cluster.installCrds('gitops');
const namespace = await cluster.newNamespace();
const ui = await startUi(cluster.kubeconfig, ['-n', namespace, '--command-result-namespace', namespace]);
afterAll(() => ui.stop());

// No operator serves this namespace.
const create = (url = 'https://git.example.com/shop.git') => new TestDeployment(cluster, namespace, { url }).create();

test('only the page itself is served without the token', async () => {
  const page = await fetch(ui.base);
  expect(page.headers.get('content-security-policy')).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
  expect(await page.text()).not.toContain(ui.token);
  for (const authorization of ['', 'Bearer wrong']) {
    for (const path of ['deployments', 'deployment', 'result', 'manifest', 'logs', 'preview', 'action']) {
      const body = /preview|action/.test(path) ? { action: 'prune' } : undefined;
      expect([path, (await ui.api(`${path}?id=a/b/c`, body, { authorization })).status]).toEqual([path, 401]);
    }
  }
});

test('other sites and other host names are refused, even with the token', async () => {
  const app = await create();
  const path = `action?id=${(await rowNamed(ui, app.name)).id}`;
  const suspend = async (headers) => (await ui.api(path, { action: 'suspend' }, headers)).status;
  expect(await suspend({ origin: 'http://127.0.0.1:1' })).toBe(403);
  expect(await suspend({ 'sec-fetch-site': 'same-site' })).toBe(403);
  expect(await suspend({ 'content-type': 'text/plain' })).toBe(415);
  expect((await ui.api(path, { action: 'prune' })).status).toBe(400);
  const [rebound] = await once(get(ui.base, { headers: { host: 'rebound.example' } }), 'response');
  expect(rebound.resume().statusCode).toBe(403);
  expect((await app.get()).spec.suspend).toBeUndefined();
  expect(await suspend({ origin: new URL(ui.base).origin })).toBe(200);
  expect((await app.get()).spec.suspend).toBe(true);
  expect((await ui.api(path, { action: 'reconcile' })).status).toBe(409);
});

test('a request that no operator picks up is taken back when the browser leaves', async () => {
  const app = await create();
  const leaving = new AbortController();
  const asked = ui.api(`action?id=${(await rowNamed(ui, app.name)).id}`, { action: 'validate' }, {}, leaving.signal);
  const annotation = async () => (await app.get()).metadata.annotations?.['kluctl.io/request-validate'];
  await expect.poll(annotation).toBeDefined();
  leaving.abort();
  await asked.catch(() => {});
  await expect.poll(annotation).toBeUndefined();
});

test('after the first update only what changed is sent', async () => {
  const [one, two] = await Promise.all([create(), create()]);
  const [{ id }] = await Promise.all([rowNamed(ui, one.name), rowNamed(ui, two.name)]);
  const updates = valuesOf(await ui.api('deployments'));
  expect((await updates.next()).value.rows.length).toBeGreaterThan(1);
  await cluster.delete(one.ref);
  let update;
  do update = (await updates.next()).value;
  while (update.removed.length === 0);
  expect(update).toMatchObject({ rows: [], removed: [id] });
  await updates.return();
});

test('what Kluctl wrote in clear is masked before it leaves the server', async () => {
  const [before, after, variable] = ['old-leaked-password', 'new-leaked-password', 'leaked-variable'];
  const app = await create('https://bot:leaked-token@git.example.com/shop.git');
  const ref = { version: 'v1', kind: 'Secret', name: 'db', namespace };
  const lastApplied = {
    'kubectl.kubernetes.io/last-applied-configuration': `{"stringData":{"old":"leaked-long-ago"}}`,
  };
  const secret = (name, value) => ({
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { name, namespace, annotations: lastApplied },
    data: { password: btoa(value) },
  });
  const change = (jsonPath, oldValue, newValue) => {
    return {
      type: 'update',
      jsonPath,
      oldValue,
      newValue,
      unifiedDiff: `-${stringify(oldValue)}+${stringify(newValue)}`,
    };
  };
  const changes = [
    change('data.password', btoa(before), btoa(after)),
    change('metadata.annotations', lastApplied, {}),
    change('metadata.labels.tier', 'silver', 'gold'),
  ];
  const settings = { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'settings' }, data: { key: variable } };
  const errors = [{ ref, message: `the webhook refuses ${after}` }];
  const time = new Date().toISOString();
  const origin = { id: crypto.randomUUID(), projectKey: {}, targetKey: { clusterId: 'c' }, target: { name: 'prod' } };
  const command = {
    initiator: 'KluctlDeployment',
    command: 'deploy',
    startTime: time,
    endTime: time,
    args: { before },
  };
  await new ResultStore(cluster.admin, { namespace }).writeCommandResult({
    ...origin,
    command,
    errors,
    kluctlDeployment: { name: app.name, namespace, clusterId: 'c' },
    deployment: { vars: [{ renderedSensitive: true, renderedVars: { api: { key: variable } } }] },
    objects: [
      { ref, changes, rendered: secret('db', after), remote: secret('db', before), applied: secret('db', after) },
      { ref: { ...ref, name: 'fresh' }, new: true, rendered: secret('fresh', after) },
      { ref: { version: 'v1', kind: 'ConfigMap', name: 'settings' }, new: true, rendered: settings },
    ],
  });
  const status = {
    lastDeployResult: { ...origin, commandInfo: command, errors },
    lastDriftDetectionResult: { ...origin, objects: [{ ref, changes }] },
    conditions: [
      { type: 'Ready', status: 'False', reason: 'DeployFailed', message: errors[0].message, lastTransitionTime: time },
    ],
  };
  await cluster.patch(app.ref, { status }, { subresource: 'status' });

  await expect.poll(async () => (await rowNamed(ui, app.name)).message).toBe('the webhook refuses *****');
  const row = await rowNamed(ui, app.name);
  const read = async (path, query = '') => (await ui.api(`${path}?id=${row.id}&result=${origin.id}${query}`)).text();
  await expect.poll(() => read('deployment')).toContain('"objectsResult"');
  const answers = [
    await read('deployment'),
    await read('result'),
    await read('manifest', `&object=/Secret/${namespace}/db`),
    await read('manifest', '&object=/ConfigMap//settings'),
  ];
  const wanted = [/obfuscated.*\+gold/, /obfuscated.*\+gold/, /password: .{1,2}\*{5}/, /key: .{1,2}\*{5}/];
  expect(answers).toEqual(wanted.map((pattern) => expect.stringMatching(pattern)));
  expect(JSON.stringify([row, answers])).not.toMatch(new RegExp(`leaked|${btoa(before)}|${btoa(after)}`));
});

test('a context that is down is named while the others are shown, and a tenant sees their own namespace', async () => {
  const app = await create();
  await cluster.apply({ apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: 'tenant', namespace } });
  const rbac = { apiVersion: 'rbac.authorization.k8s.io/v1', metadata: { name: 'tenant', namespace } };
  await cluster.apply({
    ...rbac,
    kind: 'Role',
    rules: [{ apiGroups: ['gitops.kluctl.io'], resources: ['*'], verbs: ['*'] }],
  });
  const subjects = [{ kind: 'ServiceAccount', name: 'tenant', namespace }];
  await cluster.apply({ ...rbac, kind: 'RoleBinding', roleRef: { kind: 'Role', name: 'tenant' }, subjects });
  const config = parse(readFileSync(await cluster.kubeconfigOf('tenant', namespace), 'utf8'));
  const { context } = config.contexts[0];
  config.clusters.push({ name: 'down', cluster: { server: `https://127.0.0.1:${await freePort()}` } });
  config.contexts = [
    { name: 'arn:cluster/up', context: { ...context, namespace } },
    { name: 'down', context: { ...context, cluster: 'down' } },
    { name: 'left over', context: { cluster: 'deleted' } },
  ];
  const both = await startUi(join(scratchFolder({ config: stringify(config) }), 'config'), ['--all-contexts']);
  onTestFinished(() => both.stop());
  const { id } = await rowNamed(both, app.name);
  expect(id).toBe(`arn:cluster/up/${namespace}/${app.name}`);
  expect((await both.api(`deployment?id=${id}`)).status).toBe(200);
  let problems;
  for await ({ problems } of valuesOf(await both.api('deployments')))
    if (problems.length === 2 && /of down/.test(problems)) break;
  expect(problems).toEqual([
    expect.stringContaining('results of arn:cluster/up cannot be read'),
    expect.stringContaining('of down'),
  ]);
});

test.each([
  [() => `--port ${new URL(ui.base).port}`, 'cannot serve the web UI on 127.0.0.1:'],
  [() => '--in-cluster --auth-oidc-issuer-url http://id.example.com', '--auth-oidc-issuer-url must use HTTPS'],
])('a start that cannot work says why (%#)', async (args, message) => {
  const ended = await clew(`webui run ${args()}`.split(' '), { env: { KUBECONFIG: cluster.kubeconfig } });
  expect(ended).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});
