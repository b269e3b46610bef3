// What earlier releases stored is put on a new cluster, where this release must go on from it.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ResultStore } from '../../src/deploy/results/store.ts';
import { handsOn, idle, sumOf } from '../replication/hands.ts';
import { ownCluster } from '../support/cluster.ts';
import { TestDeployment } from '../support/deployments.ts';
import { startGitServer } from '../support/git-server.ts';
import { install, startOperator } from '../support/operator.ts';
import { storedSummaries } from '../support/stored-results.ts';

const recordings = readdirSync(import.meta.dirname).filter((file) => /^format-\d+\.json$/.test(file));

/** A replica names its source's version, which is another on this cluster. Sources come first in a recording. */
async function restore(cluster, objects) {
  const versions = new Map();
  for (const { metadata, status, ...content } of objects) {
    const { uid: _uid, resourceVersion, managedFields, ...kept } = metadata;
    for (const [name, value] of Object.entries(kept.annotations ?? {}))
      if (name.endsWith('/replicated-from-version')) kept.annotations[name] = versions.get(value);
    const created = await cluster.apply({ ...content, metadata: kept }, { fieldManager: managedFields[0].manager });
    versions.set(resourceVersion, created.metadata.resourceVersion);
    if (status)
      await cluster.patch(created, [{ op: 'add', path: '/status', value: status }], { subresource: 'status' });
  }
}

test.each(recordings)('%s opens whole, and nothing in it is deployed, copied or generated again', async (file) => {
  const [cluster, git] = await Promise.all([ownCluster({ controllers: false }), startGitServer()]);
  onTestFinished(() => Promise.all([cluster.plane.stop(), git.stop()]));
  await Promise.all([install(cluster), cluster.installCrds('flux.kluctl.io')]);
  const { clusterId, gitHost, files, ...recorded } = JSON.parse(readFileSync(join(import.meta.dirname, file), 'utf8'));
  const objects = JSON.parse(
    JSON.stringify(recorded.objects)
      .replaceAll(clusterId, await cluster.admin.id())
      .replaceAll(gitHost, git.host),
  );
  const app = new TestDeployment(cluster, 'default', await git.createRepository('stored', files), 'shop');
  await restore(cluster, objects);
  const deployments = objects.filter(({ kind }) => kind === 'KluctlDeployment');
  const statusOf = async ({ apiVersion, kind, metadata }) =>
    (await cluster.get(apiVersion, kind, metadata.name, metadata.namespace)).status;
  for (const deployment of deployments) expect(await statusOf(deployment)).toEqual(deployment.status);

  const store = new ResultStore(cluster.admin);
  for (const result of recorded.commandResults) expect(await store.readCommandResult(result.id)).toEqual(result);
  for (const result of recorded.validateResults) expect(await store.readValidateResult(result.id)).toEqual(result);
  expect(await storedSummaries(cluster, 'command')).toHaveLength(recorded.commandResults.length);

  const operator = await startOperator(cluster);
  onTestFinished(() => operator.stop());
  await idle(operator, 'kluctl-controller', deployments.length);
  await idle(operator, 'secret-generator');
  await expect.poll(async () => sumOf(await operator.metrics(), 'clew_replicas')).toBe(3);
  for (const deployment of deployments) {
    const { conditions, lastDeployResult } = await statusOf(deployment);
    expect(lastDeployResult).toEqual(deployment.status.lastDeployResult);
    expect(conditions).toContainEqual(expect.objectContaining({ type: 'Ready', status: 'True' }));
  }
  const writes = cluster
    .auditedRequests()
    .filter(({ verb, requestURI }) => !/get|list|watch/.test(verb) && !requestURI.includes('dryRun=All'))
    .filter(({ objectRef }) => /secrets|configmaps/.test(objectRef.resource));
  expect(writes).toEqual([]);

  // What the marks are for: taking away what was put there.
  const { remove, expectData } = handsOn(() => cluster);
  await remove('default/pushed');
  await expectData('kube-public/pushed', undefined);
  await expectData('default/pulled', {});
  await cluster.delete(app.ref);
  await app.gone();
  expect(await app.configMap('one')).toBeUndefined();
});
