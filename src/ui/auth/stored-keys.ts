import { hasStatus } from '../../kube/api-error.ts';
import type { Cluster } from '../../kube/cluster.ts';
import { secrets } from '../../kube/resources.ts';
import { secretData } from '../../kube/secret-data.ts';
import { randomToken } from './access.ts';

export type KeyRef = { name: string; key: string };

const writer = { fieldManager: 'kluctl-webui' };

/** Values in the UI's Secrets. Each use reads them anew, so a changed password counts at once. */
export class StoredKeys {
  constructor(
    private readonly cluster: Cluster,
    private readonly namespace: string,
  ) {}

  /** Empty if there is none. The line break that `echo` leaves is no part of it. */
  async read({ name, key }: KeyRef): Promise<string> {
    const secret = await this.cluster.get(secrets, { name, namespace: this.namespace });
    const value = secret && secretData(secret).get(key);
    return value?.toString().replace(/\r?\n$/, '') ?? '';
  }

  /** Generates the value if it is absent or empty. */
  async ensure(ref: KeyRef): Promise<void> {
    const metadata = { name: ref.name, namespace: this.namespace };
    const secret = await this.cluster.get(secrets, metadata);
    if (secret && secretData(secret).get(ref.key)?.length) return;
    const stringData = { [ref.key]: randomToken() };
    try {
      if (secret) {
        const patch = { metadata: { resourceVersion: secret.metadata.resourceVersion }, stringData };
        await this.cluster.patch(secrets, metadata, patch, writer);
      } else await this.cluster.create(secrets, { apiVersion: 'v1', kind: 'Secret', metadata, stringData }, writer);
    } catch (error) {
      if (!hasStatus(error, 409)) throw error;
      await this.ensure(ref);
    }
  }
}
