import { annotationOf, type KubeObject } from '../../api/object.ts';
import type { CommandResult, CommandSummary, ResultOrigin, ValidateResult } from '../../api/results.ts';
import { mapLimited } from '../../concurrency/limit.ts';
import { messageOf, UserError } from '../../errors/errors.ts';
import { parseJson, stringifyJson } from '../../json/text.ts';
import { hasStatus } from '../../kube/api-error.ts';
import type { Cluster, ListOptions } from '../../kube/cluster.ts';
import { Informer, type InformerOptions } from '../../kube/informer.ts';
import { isLabelValue, namespaces, secrets, type ObjectName } from '../../kube/resources.ts';
import { packCommandResult, packValidateResult, unpackCommandResult, unpackValidateResult } from './stored-form.ts';
import { toSummary, toValidateSummary, type ValidateSummary } from './summary.ts';

export type StoreOptions = { namespace?: string; keepCommandResults?: number; keepValidateResults?: number };

type Type = 'command' | 'validate';
type Summary = CommandSummary | ValidateSummary;
type Call = { signal?: AbortSignal | undefined };

/** What retention and clean-up need to know of a stored result. */
type Entry = { series: string; startedAt: number; deployment?: ObjectName | undefined };

const fieldManager = 'kluctl-results';
const resultLabel = 'kluctl.io/result';
const idLabel = (type: Type): string => `kluctl.io/${type}-result-id`;
const summaryAnnotation = (type: Type): string => `kluctl.io/${type}-result-summary`;

// Others write results too. Retention learns of them this late at most.
const indexLifetime = 600_000;

const startOf = (summary: Summary): number =>
  Date.parse('commandInfo' in summary ? summary.commandInfo.startTime : summary.startTime);

function secretName(type: Type, { id, projectKey }: ResultOrigin): string {
  const repo = (projectKey.repoKey?.split('/').at(-1) ?? '')
    .toLowerCase()
    .replaceAll('_', '-')
    .replace(/[^a-z0-9-]/g, '');
  return [`${type[0]}r`, repo.slice(0, Math.max(0, 59 - id.length)), id].filter(Boolean).join('-');
}

function entryOf(type: Type, summary: Summary): Entry {
  const { projectKey: project, targetKey: target, kluctlDeployment: owner } = summary;
  const keys = [project.repoKey, project.subDir, target.targetName, target.clusterId, target.discriminator];
  return {
    series: JSON.stringify([type, ...keys.map((key) => key ?? '')]),
    startedAt: startOf(summary),
    deployment: owner && { name: owner.name, namespace: owner.namespace },
  };
}

/** Undefined for a Secret of the other type, and for one that is damaged: it must not hide the others. */
function summaryIn(secret: KubeObject, type: Type): Summary | undefined {
  try {
    const summary = parseJson(annotationOf(secret, summaryAnnotation(type)) ?? '') as Summary;
    return Number.isNaN(entryOf(type, summary).startedAt) ? undefined : summary;
  } catch {
    return undefined;
  }
}

const writeOrder = (a: KubeObject, b: KubeObject): number =>
  Number(a.metadata.resourceVersion) - Number(b.metadata.resourceVersion);

/** Results as Secrets, in Kluctl's layout. Keep one instance: it remembers what is stored, so that a write needs no list. */
export class ResultStore {
  private readonly namespace: string;
  private readonly keep: Record<Type, number>;
  private index?: { readAt: number; entries: Promise<Map<string, Entry>> };

  constructor(
    private readonly cluster: Cluster,
    { namespace = 'kluctl-results', keepCommandResults = 5, keepValidateResults = 2 }: StoreOptions = {},
  ) {
    this.namespace = namespace;
    this.keep = { command: keepCommandResults, validate: keepValidateResults };
  }

  async writeCommandResult(result: CommandResult, call: Call = {}): Promise<void> {
    await this.write('command', toSummary(result), await packCommandResult(result), call);
  }

  async writeValidateResult(result: ValidateResult, call: Call = {}): Promise<void> {
    await this.write('validate', toValidateSummary(result), await packValidateResult(result), call);
  }

  /** Newest first. */
  commandSummaries(call: Call = {}): Promise<CommandSummary[]> {
    return this.summaries('command', call) as Promise<CommandSummary[]>;
  }

  /** Holds what `keep` makes of each command summary in the store's namespace. */
  watchCommandSummaries<T>(
    keep: (summary: CommandSummary) => T,
    options: Pick<InformerOptions<T>, 'signal' | 'onError'>,
  ): Informer<T> {
    return new Informer(this.cluster, secrets, {
      ...options,
      namespace: this.namespace,
      labelSelector: idLabel('command'),
      metadataOnly: true,
      keep: (secret) => {
        const summary = summaryIn(secret, 'command');
        return summary && keep(summary as CommandSummary);
      },
    });
  }

  /** Newest first. */
  validateSummaries(call: Call = {}): Promise<ValidateSummary[]> {
    return this.summaries('validate', call) as Promise<ValidateSummary[]>;
  }

  readCommandResult(id: string, call: Call = {}): Promise<CommandResult | undefined> {
    return this.read('command', id, unpackCommandResult, call);
  }

  readValidateResult(id: string, call: Call = {}): Promise<ValidateResult | undefined> {
    return this.read('validate', id, unpackValidateResult, call);
  }

  /** Deletes the result with this id, of either type. */
  async delete(id: string, call: Call = {}): Promise<void> {
    for (const type of ['command', 'validate'] as const) {
      for (const { metadata } of await this.withId(type, id, { ...call, metadataOnly: true })) {
        await this.cluster.delete(secrets, metadata, call);
        if (metadata.namespace === this.namespace) (await this.index?.entries)?.delete(metadata.name);
      }
    }
  }

  deleteOfDeployment({ name, namespace }: ObjectName, call: Call = {}): Promise<void> {
    return this.deleteStale((one) => one.name !== name || one.namespace !== namespace, call);
  }

  /** Deletes the results of each KluctlDeployment for which `exists` is false. Those of the command line stay. */
  async deleteStale(exists: (deployment: ObjectName) => boolean, call: Call = {}): Promise<void> {
    const entries = await this.entries();
    const stale = [...entries].filter(([, { deployment }]) => deployment && !exists(deployment));
    await this.deleteEntries(entries, stale, call);
  }

  private async write(type: Type, summary: Summary, data: Record<string, Buffer>, call: Call): Promise<void> {
    const { projectKey, kluctlDeployment } = summary;
    const facts = {
      [summaryAnnotation(type)]: stringifyJson(summary),
      'kluctl.io/result-project-repo-key': projectKey.repoKey,
      'kluctl.io/result-project-subdir': projectKey.subDir,
      'kluctl.io/result-deployment-name': kluctlDeployment?.name,
      'kluctl.io/result-deployment-namespace': kluctlDeployment?.namespace,
    };
    const metadata = {
      name: secretName(type, summary),
      namespace: this.namespace,
      labels: { [resultLabel]: 'true', [idLabel(type)]: summary.id },
      annotations: Object.fromEntries(Object.entries(facts).flatMap(([key, value]) => (value ? [[key, value]] : []))),
    };
    const encoded = Object.fromEntries(Object.entries(data).map(([key, bytes]) => [key, bytes.toString('base64')]));
    await this.put({ apiVersion: 'v1', kind: 'Secret', metadata, data: encoded }, call);

    const entries = await this.entries();
    const entry = entryOf(type, summary);
    entries.set(metadata.name, entry);
    const series = [...entries].filter(([, one]) => one.series === entry.series).reverse();
    // The one just written stays, however long its command ran: someone may be about to read it.
    const surplus = series.sort(([, a], [, b]) => b.startedAt - a.startedAt).slice(this.keep[type]);
    await this.deleteEntries(
      entries,
      surplus.filter(([name]) => name !== metadata.name),
      call,
    );
  }

  private async put(secret: KubeObject, call: Call): Promise<void> {
    const options = { ...call, fieldManager, force: true, metadataOnly: true };
    try {
      await this.cluster.apply(secrets, secret, options);
    } catch (error) {
      if (!hasStatus(error, 404)) throw error;
      const namespace = { apiVersion: 'v1', kind: 'Namespace', metadata: { name: this.namespace } };
      await this.cluster.create(namespaces, namespace, { ...call, fieldManager }).catch((refusal: unknown) => {
        if (hasStatus(refusal, 409)) return;
        throw new UserError(
          `the namespace ${this.namespace} for results does not exist, and creating it failed: ${messageOf(refusal)}`,
        );
      });
      await this.cluster.apply(secrets, secret, options);
    }
  }

  private async deleteEntries(entries: Map<string, Entry>, doomed: [string, Entry][], call: Call): Promise<void> {
    await mapLimited(doomed, 8, async ([name]) => {
      await this.cluster.delete(secrets, { name, namespace: this.namespace }, call);
      entries.delete(name);
    });
  }

  private entries(): Promise<Map<string, Entry>> {
    if (!this.index || Date.now() - this.index.readAt > indexLifetime) {
      const index = (this.index = { readAt: Date.now(), entries: this.readIndex() });
      index.entries.catch(() => (index.readAt = 0));
    }
    return this.index.entries;
  }

  private async readIndex(): Promise<Map<string, Entry>> {
    const found: { version: number; name: string; entry: Entry }[] = [];
    const selection = { namespace: this.namespace, labelSelector: resultLabel, metadataOnly: true };
    for await (const { items } of this.cluster.pages(secrets, selection)) {
      for (const secret of items) {
        const { name, resourceVersion } = secret.metadata;
        for (const type of ['command', 'validate'] as const) {
          const summary = summaryIn(secret, type);
          if (summary) found.push({ version: Number(resourceVersion), name, entry: entryOf(type, summary) });
        }
      }
    }
    return new Map(found.sort((a, b) => a.version - b.version).map(({ name, entry }) => [name, entry]));
  }

  private async summaries(type: Type, call: Call): Promise<Summary[]> {
    const stored = await this.search({ ...call, labelSelector: idLabel(type), metadataOnly: true });
    const summaries = stored.sort(writeOrder).flatMap((secret) => summaryIn(secret, type) ?? []);
    return summaries.reverse().sort((a, b) => startOf(b) - startOf(a));
  }

  private async read<T>(
    type: Type,
    id: string,
    unpack: (secret: KubeObject) => Promise<T>,
    call: Call,
  ): Promise<T | undefined> {
    const [secret] = await this.withId(type, id, call);
    return (
      secret &&
      unpack(secret).catch((error: unknown) => {
        throw new UserError(`the result in the Secret ${secret.metadata.name} is damaged: ${messageOf(error)}`);
      })
    );
  }

  private async withId(type: Type, id: string, options: ListOptions): Promise<KubeObject[]> {
    if (!isLabelValue(id)) return [];
    const selection = { ...options, labelSelector: `${idLabel(type)}=${id}` };
    const own = await this.cluster.list(secrets, { ...selection, namespace: this.namespace });
    return own.length > 0 ? own : this.search(selection);
  }

  /** All namespaces, or only the store's where that is all that may be read. */
  private search(options: ListOptions): Promise<KubeObject[]> {
    return this.cluster.list(secrets, options).catch((error: unknown) => {
      if (!hasStatus(error, 403)) throw error;
      return this.cluster.list(secrets, { ...options, namespace: this.namespace });
    });
  }
}
