import type { ResultStore, StoreOptions } from '../../deploy/results/store.ts';
import type { Operator } from '../../operator/operator.ts';
import type { Renderer } from '../../project/renderer/renderer.ts';
import type { Sources } from '../../source/sources.ts';
import type { Claims } from './claims.ts';
import type { Identities, IdentityPolicy } from './identities.ts';
import type { Memory } from './memory.ts';
import type { ReferencedSecrets } from './referenced-secrets.ts';
import type { DeploymentStore } from './store.ts';
import type { WorkMetrics } from './work-metrics.ts';

export type DeploymentSettings = IdentityPolicy & {
  concurrency: number;
  /** Selects this shard's resources. */
  labelSelector?: string;
  /** Whether projects may use the operator's own keys and cloud identity. */
  allowAmbientCredentials: boolean;
  /** The variables that `systemEnvVars` may read. */
  environment: Record<string, string | undefined>;
  allowSourceOverrides: boolean;
  renderLimits: ConstructorParameters<typeof Renderer>[0];
  /** Absent when results are not stored. */
  results?: StoreOptions & { storeDryRuns: boolean };
};

/** What the passes of all deployments share. */
export type Services = {
  operator: Operator;
  settings: DeploymentSettings;
  store: DeploymentStore;
  memories: Map<string, Memory>;
  secrets: ReferencedSecrets;
  identities: Identities;
  claims: Claims;
  sources: Sources;
  renderer: Renderer;
  results?: ResultStore;
  metrics: WorkMetrics;
  /** Queues a pass that may reuse the last render. */
  enqueue: (key: string) => void;
  /** Queues a pass that looks at the source anew. */
  wake: (key: string) => void;
};
