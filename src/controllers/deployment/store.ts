import { kluctlDeployments, type DeploymentStatus, type KluctlDeployment } from '../../api/kluctl-deployment.ts';
import { annotationOf, type KubeObject } from '../../api/object.ts';
import type { Json, JsonObject } from '../../json/value.ts';
import { hasStatus } from '../../kube/api-error.ts';
import type { ChangeListener } from '../../kube/informer.ts';
import { keyOf } from '../../kube/resources.ts';
import type { Operator } from '../../operator/operator.ts';
import type { ScopedWatch } from '../../operator/scoped-watch.ts';

export const finalizer = 'finalizers.gitops.kluctl.io';

const attemptsOnConflict = 5;

function asDeployment(object: KubeObject): KluctlDeployment {
  delete object.metadata.managedFields;
  return object as unknown as KluctlDeployment;
}

const versionOf = ({ metadata }: KluctlDeployment): bigint => BigInt(metadata.resourceVersion ?? 0);

/** The KluctlDeployments as last seen or written, so that a pass never starts from before the previous one's writes. */
export class DeploymentStore {
  readonly synced: Promise<unknown>;
  /** Other shards' resources too. */
  readonly everyShard: ScopedWatch<KluctlDeployment>;
  private readonly watch: ScopedWatch<KluctlDeployment>;
  private readonly written = new Map<string, KluctlDeployment>();

  constructor(
    private readonly operator: Operator,
    labelSelector: string | undefined,
  ) {
    this.watch = operator.watch(kluctlDeployments, { labelSelector, keep: asDeployment });
    this.everyShard = labelSelector ? operator.watch(kluctlDeployments, { keep: asDeployment }) : this.watch;
    this.synced = Promise.all([this.watch.synced, this.everyShard.synced]);
    this.watch.onChange((key, seen) => {
      const written = this.written.get(key);
      if (written && (!seen || versionOf(seen) >= versionOf(written))) this.written.delete(key);
    });
  }

  get(key: string): KluctlDeployment | undefined {
    return this.written.get(key) ?? this.watch.get(key);
  }

  values(): Iterable<KluctlDeployment> {
    return this.watch.values();
  }

  onChange(listener: ChangeListener<KluctlDeployment>): void {
    this.watch.onChange(listener);
  }

  async writeStatus(resource: KluctlDeployment, status: DeploymentStatus): Promise<void> {
    const patch = [
      // A resource that was deleted and made again must not inherit this status.
      { op: 'test', path: '/metadata/uid', value: resource.metadata.uid },
      { op: 'add', path: '/status', value: status as JsonObject },
    ];
    await this.patch(resource, patch, 'status');
  }

  setFinalizer(resource: KluctlDeployment, present: boolean): Promise<void> {
    return this.editMetadata(resource, ({ metadata: { finalizers = [] } }) => {
      if (finalizers.includes(finalizer) === present) return undefined;
      return { finalizers: present ? [...finalizers, finalizer] : finalizers.filter((name) => name !== finalizer) };
    });
  }

  /** Leaves the annotation if it has another value by now: that is a new request. */
  removeAnnotation(resource: KluctlDeployment, annotation: string, value: string): Promise<void> {
    return this.editMetadata(resource, (current) =>
      annotationOf(current, annotation) === value ? { annotations: { [annotation]: null } } : undefined,
    );
  }

  private async editMetadata(
    resource: KluctlDeployment,
    edit: (current: KluctlDeployment) => JsonObject | undefined,
  ): Promise<void> {
    let current = this.get(keyOf(resource.metadata));
    for (let attempt = 1; current && current.metadata.uid === resource.metadata.uid; attempt++) {
      const metadata = edit(current);
      if (!metadata) return;
      try {
        return await this.patch(current, {
          metadata: { ...metadata, resourceVersion: current.metadata.resourceVersion },
        });
      } catch (error) {
        if (!hasStatus(error, 409) || attempt === attemptsOnConflict) throw error;
      }
      const live = await this.operator.cluster.get(kluctlDeployments, resource.metadata);
      current = live && asDeployment(live);
    }
  }

  private async patch({ metadata }: KluctlDeployment, patch: JsonObject | Json[], subresource?: string): Promise<void> {
    const options = { fieldManager: this.operator.settings.name, subresource };
    try {
      const written = asDeployment(await this.operator.cluster.patch(kluctlDeployments, metadata, patch, options));
      const seen = this.get(keyOf(metadata));
      if (seen && versionOf(seen) < versionOf(written)) this.written.set(keyOf(metadata), written);
    } catch (error) {
      if (!hasStatus(error, 404)) throw error;
    }
  }
}
