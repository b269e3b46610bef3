import type { KluctlDeployment } from '../api/kluctl-deployment.ts';
import type { CommandResult, CommandSummary, TargetKey } from '../api/results.ts';
import type { ResultStore } from '../deploy/results/store.ts';
import type { Informer } from '../kube/informer.ts';
import { keyOf } from '../kube/resources.ts';
import type { HistoryEntry } from './model.ts';
import { historyEntry } from './views/result.ts';

type Stored = { owner: string; entry: HistoryEntry };

type Listener = { signal: AbortSignal; onChange: (owner: string) => void; onError: (error: unknown) => void };

const mostRemembered = 8;

/** Results of the command line name no deployment. They belong to the one with their discriminator. */
const targetOwner = (key: TargetKey | undefined): string => `${key?.clusterId} ${key?.discriminator}`;

function keep(summary: CommandSummary): Stored {
  const { kluctlDeployment, targetKey } = summary;
  return {
    owner: kluctlDeployment ? keyOf(kluctlDeployment) : targetOwner(targetKey),
    entry: historyEntry(summary),
  };
}

export function ownerNames({ metadata, status }: KluctlDeployment): string[] {
  return [keyOf(metadata), ...(status?.targetKey?.discriminator ? [targetOwner(status.targetKey)] : [])];
}

/** The stored results of one cluster. */
export class History {
  readonly summaries: Informer<Stored>;
  private readonly remembered = new Map<string, CommandResult>();

  constructor(
    private readonly store: ResultStore,
    { signal, onChange, onError }: Listener,
  ) {
    this.summaries = store.watchCommandSummaries(keep, { signal, onError });
    this.summaries.onChange((_key, current, previous) => onChange((current ?? previous)?.owner ?? ''));
  }

  /** Newest first. */
  of(deployment: KluctlDeployment): HistoryEntry[] {
    const owners = ownerNames(deployment);
    const own = [...this.summaries.values()].filter(({ owner }) => owners.includes(owner));
    return own
      .map(({ entry }) => entry)
      .reverse()
      .sort((a, b) => Date.parse(b.startTime) - Date.parse(a.startTime));
  }

  /** The result that best tells which objects there are. A deploy that changed nothing stores none of its own. */
  async lastDeploy(deployment: KluctlDeployment): Promise<CommandResult | undefined> {
    const deploys = this.of(deployment).filter(({ command }) => command === 'deploy');
    const hash = deployment.status?.lastDeployResult?.renderedObjectsHash;
    const entry = deploys.find((one) => one.hash === hash) ?? deploys.find((one) => one.byOperator && !one.dryRun);
    return entry && this.read(entry.id);
  }

  /** A result never changes, and an open page asks for the same one with each update. */
  async read(id: string): Promise<CommandResult | undefined> {
    const result = this.remembered.get(id) ?? (await this.store.readCommandResult(id));
    this.remembered.delete(id);
    if (result) this.remembered.set(id, result);
    for (const old of [...this.remembered.keys()].slice(0, -mostRemembered)) this.remembered.delete(old);
    return result;
  }
}
