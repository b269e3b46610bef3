import type { Cluster } from '../kube/cluster.ts';
import { Informer, type ChangeListener, type InformerOptions } from '../kube/informer.ts';
import type { Resource } from '../kube/resources.ts';

/** Objects by `keyOf`, kept current. */
export type Watched<T> = {
  readonly synced: Promise<unknown>;
  get(key: string): T | undefined;
  values(): Iterable<T>;
  /** Calls `listener` for what is held now, then for every change. */
  onChange(listener: ChangeListener<T>): void;
};

/** One view over the whole cluster, or over the few namespaces that the operator is confined to. */
export class ScopedWatch<T> implements Watched<T> {
  readonly synced: Promise<unknown>;
  /** Settles with the first attempt, for callers that go on without a kind they may not watch. */
  readonly started: Promise<unknown>;
  private readonly informers: Informer<T>[];

  constructor(cluster: Cluster, resource: Resource, namespaces: string[] | undefined, options: InformerOptions<T>) {
    const scopes = resource.namespaced && namespaces ? namespaces : [undefined];
    this.informers = scopes.map((namespace) => new Informer(cluster, resource, { ...options, namespace }));
    this.synced = Promise.all(this.informers.map(({ synced }) => synced));
    this.started = Promise.all(this.informers.map(({ started }) => started));
    this.started.catch(() => {});
  }

  get(key: string): T | undefined {
    return this.informers.map((informer) => informer.get(key)).find((value) => value !== undefined);
  }

  *values(): Generator<T> {
    for (const informer of this.informers) yield* informer.values();
  }

  onChange(listener: ChangeListener<T>): void {
    for (const informer of this.informers) informer.onChange(listener);
  }
}
