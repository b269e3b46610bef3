import { expect } from 'vitest';
import type { TestCluster } from '../support/cluster.ts';
import type { OperatorProcess } from '../support/operator.ts';
import { waitFor } from '../support/processes.ts';
import { decoded, encoded, object } from './objects.ts';

export function sumOf(metrics: string, name: string, labels = ''): number {
  const series = metrics.split('\n').filter((line) => line.startsWith(`${name}{`) && line.includes(labels));
  return series.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

/** What a user does to, and sees of, objects named `namespace/name`. */
export function handsOn(cluster: () => TestCluster) {
  const get = (key: string, kind = 'Secret') => {
    const { apiVersion, metadata } = object(kind, key);
    return cluster().get(apiVersion, kind, metadata.name, metadata.namespace);
  };
  const warnings = async (key: string) => {
    const [namespace, name] = key.split('/');
    const events = await cluster().list('v1', 'Event', {
      namespace,
      fieldSelector: `involvedObject.name=${name},type=Warning`,
    });
    return events.map(({ reason, message }) => `${reason as string}: ${message as string}`).join('\n');
  };
  return {
    get,
    create: async (made) =>
      cluster().admin.create(await cluster().resource(made.apiVersion, made.kind), made, { fieldManager: 'test' }),
    remove: (key: string, kind = 'Secret') => cluster().delete(object(kind, key)),
    setData: (key: string, data) => cluster().patch(object('Secret', key), { data: encoded(data) }),
    annotate: (key: string, annotations, kind = 'Secret') =>
      cluster().patch(object(kind, key), { metadata: { annotations } }),
    namespaces: (count: number) => Promise.all(Array.from({ length: count }, () => cluster().newNamespace())),
    dataOf: async (key: string) => decoded(await get(key)),
    versionOf: async (key: string, kind = 'Secret') => (await get(key, kind))?.metadata.resourceVersion,
    /** Waits until a Secret has exactly this data; undefined waits until it is gone. */
    expectData: (key: string, data) => expect.poll(async () => decoded(await get(key))).toEqual(data),
    expectWarning: (key: string, text: string | RegExp) => expect.poll(() => warnings(key)).toMatch(text),
  };
}

/** Waits until a controller has run at least `passes` passes and has no more to run. */
export function idle(operator: OperatorProcess, controller: string, passes = 1) {
  return waitFor(`${controller} to be idle`, async () => {
    const metrics = await operator.metrics();
    const sum = (name: string) => sumOf(metrics, name, `controller="${controller}"`);
    return (
      sum('controller_runtime_reconcile_total') >= passes &&
      sum('workqueue_depth') + sum('controller_runtime_active_workers') === 0
    );
  });
}
