import { once } from 'node:events';
import { createServer } from 'node:https';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { deploy } from '../../src/deploy/deploy.ts';
import { selfSigned } from '../support/certificates.ts';
import { freePort } from '../support/processes.ts';
import { admin, cluster, live, messages, newProject } from './fixtures.ts';

/** Registers a webhook for the project's ConfigMaps whose server is not running yet. It denies the name `denied`. */
async function absentWebhook({ namespace, configMap }) {
  const [{ cert, key }, port] = await Promise.all([selfSigned(), freePort()]);
  const configuration = await cluster.apply({
    apiVersion: 'admissionregistration.k8s.io/v1',
    kind: 'ValidatingWebhookConfiguration',
    metadata: { name: namespace },
    webhooks: [
      {
        name: 'maps.clew.test',
        admissionReviewVersions: ['v1'],
        sideEffects: 'None',
        clientConfig: { url: `https://127.0.0.1:${port}/`, caBundle: btoa(cert) },
        namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
        rules: [{ apiGroups: [''], apiVersions: ['v1'], resources: ['configmaps'], operations: ['CREATE', 'UPDATE'] }],
      },
    ],
  });
  const server = createServer({ cert, key }, async (incoming, outgoing) => {
    const { request, ...review } = await json(incoming);
    const response = { uid: request.uid, allowed: request.name !== 'denied', status: { message: 'not this one' } };
    outgoing.setHeader('Content-Type', 'application/json').end(JSON.stringify({ ...review, response }));
  });
  onTestFinished(async () => {
    await cluster.delete(configuration);
    server.close().closeAllConnections();
  });
  await expect
    .poll(() => cluster.apply(configMap('probe'), { dryRun: true, retry: false }).catch(String))
    .toMatch(/failed calling/);
  return () => once(server.listen(port, '127.0.0.1'), 'listening');
}

test('waits for a webhook that is starting, after applying the rest of the item', async () => {
  const project = await newProject();
  const { render, configMap, deployment } = project;
  const start = await absentWebhook(project);
  const waits = [];
  const objects = [configMap('a'), configMap('denied'), deployment('webhook-server')];
  const running = deploy(admin, render([objects]), { onProgress: ({ what }) => what && waits.push(what) });
  await expect.poll(() => waits).toContain('the admission webhook maps.clew.test');
  expect(await live(deployment('webhook-server'))).toBeDefined();
  await start();
  expect(messages((await running).errors)).toEqual([expect.stringContaining('denied the request: not this one')]);
  expect(await live(configMap('a'))).toBeDefined();
});

test('a webhook that stays away is an error, and no reason to delete anything', async () => {
  const project = await newProject();
  const { render, configMap } = project;
  await deploy(admin, render([[configMap('a')]]));
  await absentWebhook(project);
  const outcome = await deploy(admin, render([[configMap('a', { key: 'new' })]]), {
    readinessTimeout: 1,
    forceReplaceOnError: true,
  });
  expect(messages(outcome.errors)).toEqual([expect.stringContaining('failed calling webhook "maps.clew.test"')]);
  expect((await live(configMap('a'))).data).toEqual({ key: 'value' });
});
