import type { KubeObject, ObjectMeta } from '../../api/object.ts';
import { keyOf, splitKey, type Resource } from '../../kube/resources.ts';
import type { Operator } from '../../operator/operator.ts';
import type { Write } from './edit.ts';

/** The watch is behind the API server, so a plan made from it must not be carried out. */
export class StaleView extends Error {}

/** The version of an object that a plan rests on; undefined for one that was absent. */
export type Reading = { resource: Resource; key: string; version: string | undefined };

// Deployments prune only what the manager `kluctl` wrote. No flag changes this name, so no flag exposes replicas.
const fieldManager = 'clew-replicator';
const sourceLifetime = 1000;

/** Reads and writes objects of one kind, each only in the version that the watch has shown. */
export class LiveObjects {
  private readonly sources = new Map<string, Promise<KubeObject>>();

  constructor(
    private readonly operator: Operator,
    private readonly resource: Resource,
  ) {}

  async read(seen: ObjectMeta): Promise<KubeObject> {
    const live = await this.operator.cluster.get(this.resource, seen, { signal: this.operator.signal });
    if (!live || live.metadata.resourceVersion !== seen.resourceVersion) throw new StaleView();
    return live;
  }

  /** One read serves all targets of a fan-out. Nothing is held longer, so memory does not grow with contents. */
  readSource(seen: ObjectMeta): Promise<KubeObject> {
    const key = `${keyOf(seen)}@${seen.resourceVersion}`;
    const held = this.sources.get(key);
    if (held) return held;
    const reading = this.read(seen);
    this.sources.set(key, reading);
    const forget = (): unknown => this.sources.delete(key);
    reading.then(() => setTimeout(forget, sourceLifetime).unref(), forget);
    return reading;
  }

  async confirm(readings: Reading[]): Promise<void> {
    const { cluster, signal } = this.operator;
    await Promise.all(
      readings.map(async ({ resource, key, version }) => {
        const live = await cluster.get(resource, splitKey(key), { metadataOnly: true, signal });
        if (live?.metadata.resourceVersion !== version) throw new StaleView();
      }),
    );
  }

  /** Fails with 409 unless the object is still `target`. Gives the metadata that results, or undefined after a delete. */
  async write(write: Write, key: string, target: ObjectMeta | undefined): Promise<ObjectMeta | undefined> {
    const { cluster, signal, settings } = this.operator;
    const { dryRun } = settings;
    const options = { fieldManager, metadataOnly: true, dryRun, signal };
    const preconditions = { uid: target?.uid, resourceVersion: target?.resourceVersion };
    if (write.verb === 'create') return (await cluster.create(this.resource, write.object, options)).metadata;
    if (write.verb === 'delete') {
      await cluster.delete(this.resource, splitKey(key), { preconditions, dryRun, signal });
      return undefined;
    }
    const metadata = { ...(write.patch.metadata as ObjectMeta | undefined), resourceVersion: target?.resourceVersion };
    return (await cluster.patch(this.resource, splitKey(key), { ...write.patch, metadata }, options)).metadata;
  }
}
