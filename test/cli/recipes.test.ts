// The workflows that Kluctl's recipes teach, step by step.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { sharedCluster, uniqueName } from '../support/cluster.ts';
import { manifest, TestDeployment } from '../support/deployments.ts';
import { scratchFolder, writeFiles } from '../support/files.ts';
import { startGitServer } from '../support/git-server.ts';
import { serveOperatorLog } from '../support/kubelet-logs.ts';
import { startOperator } from '../support/operator.ts';
import { clewPath, succeed } from '../support/program.ts';
import { startClew } from './running.ts';
import { configMap } from './shop.ts';

const cluster = await sharedCluster();

/** The test cluster under further context names. */
function kubeconfigWith(...names: string[]): string {
  const config = JSON.parse(readFileSync(cluster.kubeconfig, 'utf8'));
  config.contexts.push(...names.map((name) => ({ ...config.contexts[0], name })));
  return join(scratchFolder({ kubeconfig: JSON.stringify(config) }), 'kubeconfig');
}

const env = { KUBECONFIG: kubeconfigWith('live.example.com', 'lab.example.com') };

/** Must succeed. Answers its question with yes. */
const clewIn = (cwd: string) => (line: string) =>
  succeed(process.execPath, [clewPath, ...line.split(' ')], { cwd, env, input: 'y\n' });

const dataOf = async (name: string, namespace: string) => (await cluster.get('v1', 'ConfigMap', name, namespace))?.data;

test('one project is deployed several times: by target, by arg and by context, each into its own namespace', async () => {
  const [live, first, second] = [
    uniqueName('live'),
    uniqueName('lab'),
    uniqueName('lab-with-a-name-that-is-too-long-for-a-label'),
  ];
  const clew = clewIn(
    scratchFolder({
      '.kluctl.yaml': `
discriminator: "kiosk-{{ target.name }}-{{ args.stage }}-{{ (args.site | sha256)[:8] }}"
args: [{name: stage}, {name: site}]
targets:
  - {name: live, context: live.example.com, args: {stage: live, site: ${live}} }
  - {name: lab, args: {stage: lab} }
`,
      'deployment.yaml': 'deployments: [{path: namespaces}, {barrier: true}, {include: apps}]',
      'namespaces/namespace.yaml': 'apiVersion: v1\nkind: Namespace\nmetadata:\n  name: {{ args.site }}\n',
      'apps/deployment.yaml': 'deployments: [{path: till}]\noverrideNamespace: {{ args.site }}\n',
      'apps/till/map.yaml': configMap('till', { site: '{{ args.site }}', context: '{{ target.context }}' }),
    }),
  );
  await Promise.all([
    clew('deploy -t live'),
    clew(`deploy -t lab -a site=${first}`),
    clew(`deploy -t lab -a site=${second} --context lab.example.com`),
  ]);
  expect(await dataOf('till', live)).toEqual({ site: live, context: 'live.example.com' });
  expect(await dataOf('till', first)).toEqual({ site: first, context: 'default' });
  const { data, metadata } = await cluster.get('v1', 'ConfigMap', 'till', second);
  expect(data).toEqual({ site: second, context: 'lab.example.com' });
  expect(metadata.labels['kluctl.io/discriminator']).toBe(
    `kiosk-lab-lab-${createHash('sha256').update(second).digest('hex').slice(0, 8)}`,
  );
  await expect(clew('deploy -t lab')).rejects.toThrow('required argument site not set');

  expect(await clew(`delete -t lab -a site=${first} --no-wait`)).toBe(`\nDeleted objects:\n  Namespace/${first}\n`);
  expect(await dataOf('till', second)).toBeDefined();
});

test('args choose files of variables, which are layered over each other and over facts kept in the cluster', async () => {
  const namespace = await cluster.newNamespace();
  const facts = 'site:\n  domain: lab.example.com\n  account: 12345\n';
  await cluster.apply({
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: 'facts', namespace },
    data: { vars: facts },
  });
  const clew = clewIn(
    scratchFolder({
      '.kluctl.yaml':
        'targets: [{name: live, args: {stage: live} }, {name: dev, context: lab.example.com, args: {stage: lab} }]',
      'deployment.yaml': `
vars:
  - clusterConfigMap: {name: facts, namespace: ${namespace}, key: vars}
  - file: config/all.yaml
  - file: config/{{ args.stage }}.yaml
  - file: config/alerts.yaml
deployments: [{path: till}]
`,
      'config/all.yaml': 'till: {alerts: {on_call: false, team: shop} }',
      'config/live.yaml': 'till: {replicas: 3, alerts: {on_call: true} }',
      'config/lab.yaml': 'till: {replicas: 1}',
      'config/alerts.yaml': 'channel: {{ till.alerts.team }}-{{ "pager" if till.alerts.on_call else "chat" }}',
      'till/map.yaml': configMap('till', {
        summary: '{{ till.replicas }} {{ channel }} till.{{ site.domain }} {{ site.account }}',
      }),
    }),
  );
  const summaryOf = async (target: string) =>
    parseAllDocuments(await clew(`render --print-all -t ${target}`))[0].toJS().data.summary;
  expect(await summaryOf('live')).toBe('3 shop-pager till.lab.example.com 12345');
  expect(await summaryOf('dev')).toBe('1 shop-chat till.lab.example.com 12345');
});

function gitopsFiles(namespace: string, url: string) {
  const deployment = (name: string, spec) =>
    manifest({
      apiVersion: 'gitops.kluctl.io/v1beta1',
      kind: 'KluctlDeployment',
      metadata: { name, namespace },
      spec: { interval: '10m', context: 'default', delete: true, ...spec },
    });
  const source = (path: string) => ({ git: { url, path } });
  return {
    'fleet/.kluctl.yaml': `
args: [{name: cluster_name}]
targets: [{name: gitops}]
discriminator: ${namespace}-{{ args.cluster_name | slugify }}
`,
    'fleet/deployment.yaml': 'deployments: [{path: namespaces}, {barrier: true}, {include: clusters}]',
    'fleet/namespaces/namespace.yaml': manifest({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: namespace } }),
    'fleet/clusters/deployment.yaml': 'deployments:\n  - path: all\n  - path: {{ args.cluster_name }}\n',
    'fleet/clusters/all/fleet.yaml': deployment('fleet', {
      source: source('fleet'),
      target: 'gitops',
      args: { cluster_name: '{{ args.cluster_name }}' },
      prune: true,
    }),
    'fleet/clusters/lab.example.com/till.yaml': deployment('till', {
      source: source('till'),
      target: 'till',
      args: { stage: 'lab' },
    }),
    'fleet/clusters/live.example.com/other.yaml': deployment('other', { source: source('till') }),
    'till/.kluctl.yaml': `discriminator: ${namespace}-till\ntargets: [{name: till}]`,
    'till/deployment.yaml': `overrideNamespace: ${namespace}\ndeployments: [{path: app}]`,
    'till/app/map.yaml': configMap('till', { stage: '{{ args.stage }}' }),
    'till/app/old.yaml': configMap('old'),
  };
}

test(
  'a GitOps project is bootstrapped from a laptop, manages itself, and is steered by the gitops commands',
  { timeout: 300_000 },
  async () => {
    const namespace = uniqueName('gitops');
    const [git, operator] = await Promise.all([startGitServer(), startOperator(cluster, { namespace })]);
    onTestFinished(() => Promise.all([operator.stop(), git.stop()]));
    const repository = await git.createRepository('fleet');
    await repository.commit(gitopsFiles(namespace, repository.url));
    const [fleet, till] = ['fleet', 'till'].map((name) => new TestDeployment(cluster, namespace, repository, name));
    const clew = clewIn(join(repository.dir, 'till'));
    const chosen = `--namespace ${namespace} --name till --controller-namespace ${namespace}`;

    await clewIn(join(repository.dir, 'fleet'))('deploy -a cluster_name=lab.example.com');
    await Promise.all([fleet.ready(), till.ready()]);
    expect(await dataOf('till', namespace)).toEqual({ stage: 'lab' });
    const kubelet = await serveOperatorLog(cluster, namespace, operator.logs);
    onTestFinished(() => kubelet.stop());
    const logs = startClew(`gitops logs ${chosen} -f`, { env });

    // A change is checked from the laptop and by the operator before it is pushed.
    writeFiles(repository.dir, {
      'till/app/map.yaml': configMap('till', { stage: 'new-{{ args.stage }}' }),
      'till/app/old.yaml': null,
    });
    const local = await clew('diff -t till -a stage=lab');
    expect(local).toMatch(/\+new-lab[^]*Orphan objects:\n.*\/old\n/);
    expect(await clew(`gitops diff --local-source -n ${namespace}`)).toBe(local);

    await clew(`gitops suspend ${chosen}`);
    await repository.commit({});
    await clew(`gitops reconcile ${chosen}`);
    expect(await dataOf('till', namespace)).toEqual({ stage: 'new-lab' });
    await clew(`gitops deploy ${chosen} -a stage=once`);
    expect(await dataOf('till', namespace)).toEqual({ stage: 'new-once' });
    await clew(`gitops resume ${chosen}`);
    expect(await dataOf('till', namespace)).toEqual({ stage: 'new-lab' });
    expect(await clew(`gitops prune ${chosen}`)).toContain(`Deleted objects:\n  ${namespace}/ConfigMap/old\n`);
    await expect.poll(() => logs.stdout).toContain('serving a prune request');

    // Removing a deployment from git removes it, and what it deployed, from the cluster.
    await repository.commit({ 'fleet/clusters/lab.example.com/till.yaml': '' });
    await fleet.request('reconcile');
    await till.gone();
    await expect.poll(() => dataOf('till', namespace)).toBeUndefined();
  },
);
