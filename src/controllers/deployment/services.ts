import type { ResultStore, StoreOptions } from '../../deploy/results/store.ts';
import type { Operator } from '../../operator/operator.ts';
import type { Renderer } from '../../project/renderer/renderer.ts';
import type { Sources } from '../../source/sources.ts';
import type { Attempt, Report } from './attempt.ts';
import type { Claims } from './claims.ts';
import type { Dependencies } from './holds/dependencies.ts';
import type { Identities, IdentityPolicy } from './identities.ts';
import type { FluxSources } from './legacy/flux-sources.ts';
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
  /** Whether `sourceRef` and `dependsOn` may name another namespace. */
  allowCrossNamespaceRefs: boolean;
  servesFluxApi: boolean;
  /** Replaces the host in the URLs of Flux's artifacts. */
  artifactHost?: string;
  renderLimits: ConstructorParameters<typeof Renderer>[0];
  /** Absent when results are not stored. */
  results?: StoreOptions & { storeDryRuns: boolean };
};

/** Hears of every pass as it happens, and so must neither wait nor throw. */
export type Observer = {
  onReport?: (attempt: Attempt, report: Report) => void;
  onPassEnd?: (attempt: Attempt) => void;
};

/** Something built on the deployment controller. The first pass waits for it to resolve. */
export type Extension = (services: Services) => Promise<unknown>;

/** What the passes of all deployments share. */
export type Services = {
  operator: Operator;
  settings: DeploymentSettings;
  store: DeploymentStore;
  memories: Map<string, Memory>;
  secrets: ReferencedSecrets;
  identities: Identities;
  claims: Claims;
  dependencies: Dependencies;
  sources: Sources;
  fluxSources: FluxSources;
  renderer: Renderer;
  results?: ResultStore;
  metrics: WorkMetrics;
  observers: Observer[];
  /** Queues a pass that may reuse the last render. */
  enqueue: (key: string) => void;
  /** Queues a pass that looks at the source anew. */
  wake: (key: string) => void;
};
