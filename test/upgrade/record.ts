// `npx tsx test/upgrade/record.ts 2` records what the built operator stores, as format 2. A recording is never changed.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ResultStore } from '../../src/deploy/results/store.ts';
import { handsOn } from '../replication/hands.ts';
import { generator, k8s, mittwald, secret } from '../replication/objects.ts';
import { ownCluster } from '../support/cluster.ts';
import { configMapFile, projectFiles, TestDeployment } from '../support/deployments.ts';
import { startGitServer } from '../support/git-server.ts';
import { startOperator } from '../support/operator.ts';
import { waitFor } from '../support/processes.ts';
import { storedSummaries } from '../support/stored-results.ts';

const [cluster, git] = await Promise.all([ownCluster({ controllers: false }), startGitServer()]);
const { create, remove, setData, dataOf } = handsOn(() => cluster);
await cluster.installCrds('flux.kluctl.io');
const operator = await startOperator(cluster);

const files = projectFiles({ 'app/one.yaml': configMapFile('one', { v: '1' }) });
const repository = await git.createRepository('stored', files);
const app = await new TestDeployment(cluster, 'default', repository, 'shop').create({ prune: true, delete: true });
await app.ready();
files['app/one.yaml'] = configMapFile('one', { v: '2' });
await repository.commit(files);
await app.request('reconcile');
await app.request('diff', { args: { name: 'other' } });

// A restored resource is at its first generation, so the approval must be there from the start.
const manual = await new TestDeployment(cluster, 'default', repository, 'manual-shop').create({ manual: true });
const { lastObjectsHash: manualObjectsHash } = (await manual.reaches('AwaitingApproval')).status;
await cluster.delete(manual.ref);
await manual.gone();
await (await manual.create({ manual: true, manualObjectsHash })).ready();

const legacy = {
  apiVersion: 'flux.kluctl.io/v1alpha1',
  kind: 'KluctlDeployment',
  metadata: { name: 'old-shop', namespace: 'default' },
  spec: {
    interval: '10m',
    deployInterval: 'never',
    source: { url: repository.url },
    args: { name: 'old-shop', namespace: 'default' },
  },
};
await create(legacy);
await cluster.kubectl(['wait', '--for=condition=Ready', 'kluctldeployments.flux.kluctl.io/old-shop']);

const allowed = { 'replication-allowed': 'true', 'replication-allowed-namespaces': '.*' };
const labelled = { metadata: { labels: { team: 'shop' } } };
await create(secret('default/pushed', mittwald({ 'replicate-to': 'kube-public', ...allowed }), { a: '1' }, labelled));
await create(secret('default/pulled', mittwald({ 'replicate-from': 'default/pushed' })));
await create(secret('default/once', k8s({ 'replicate-to': 'kube-public/once', 'replicate-once': 'true' }), { a: '1' }));
await create(secret('default/generated', generator({ autogenerate: 'a' })));
for (const key of ['kube-public/pushed', 'default/pulled', 'kube-public/once', 'default/generated'])
  await waitFor(key, async () => (await dataOf(key))?.a);
await create(secret('default/stripped', mittwald({ 'replicate-to': 'kube-public' }), { a: '1' }));
await waitFor('the copy', () => dataOf('kube-public/stripped'));
await setData('kube-public/stripped', { own: '1' });
await remove('default/stripped');
await waitFor('the stripping', async () => !(await dataOf('kube-public/stripped')).a);
await operator.stop();

const store = new ResultStore(cluster.admin);
const stored = [
  ...(await cluster.list('v1', 'ConfigMap', { namespace: 'default' })),
  ...(await cluster.list('v1', 'Secret')),
  ...(await cluster.list(app.ref.apiVersion, 'KluctlDeployment')),
  ...(await cluster.list(legacy.apiVersion, 'KluctlDeployment')),
];
const recording = {
  clusterId: await cluster.admin.id(),
  gitHost: git.host,
  files,
  objects: stored.sort((a, b) => Number(a.metadata.resourceVersion) - Number(b.metadata.resourceVersion)),
  commandResults: await Promise.all(
    (await storedSummaries(cluster, 'command')).map(({ id }) => store.readCommandResult(id)),
  ),
  validateResults: await Promise.all(
    (await storedSummaries(cluster, 'validate')).map(({ id }) => store.readValidateResult(id)),
  ),
};
writeFileSync(join(import.meta.dirname, `format-${process.argv[2]}.json`), JSON.stringify(recording), { flag: 'wx' });
await Promise.all([cluster.plane.stop(), git.stop()]);
process.exit();
