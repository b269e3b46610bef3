import type { RequestType } from '../api/kluctl-deployment.ts';
import type { CommandResult } from '../api/results.ts';
import { getDeployment, type DeploymentName } from '../controllers/deployment/client/read.ts';
import { newRequest, sendRequest, summaryOf, type Answer } from '../controllers/deployment/client/requests.ts';
import { deployDeletesOrphans, pruneWarning, reviewOf } from '../controllers/deployment/client/review.ts';
import { approveHash, setSuspended } from '../controllers/deployment/client/steering.ts';
import { describeCommand } from '../controllers/deployment/ready.ts';
import type { ResultStore } from '../deploy/results/store.ts';
import type { Cluster } from '../kube/cluster.ts';
import { HttpError } from './http/exchange.ts';
import type { ActionOutcome, ActionRequest, Consent, Preview, ReviewedAction } from './model.ts';
import { Redaction } from './views/redaction.ts';
import { resultView } from './views/result.ts';

/** `cluster` acts as the user. */
export type Subject = { cluster: Cluster; results: ResultStore; name: DeploymentName; signal: AbortSignal };

function send({ cluster, name, signal }: Subject, type: RequestType, objectsHash?: string): Promise<Answer> {
  return sendRequest(cluster, name, type, { ...newRequest(), objectsHash }, { signal });
}

function errorOf({ result, deployment }: Answer): string | undefined {
  return result.commandError && new Redaction(deployment.status?.lastDriftDetectionResult).text(result.commandError);
}

async function takeStored({ results, signal }: Subject, { result }: Answer): Promise<CommandResult | undefined> {
  if (!result.resultId) return undefined;
  const stored = await results.readCommandResult(result.resultId, { signal });
  // A preview does not belong in the history. The store's retention takes it if this fails.
  await results.delete(result.resultId, { signal }).catch(() => {});
  return stored;
}

/** Has the operator diff the render of this moment. */
export async function preview(subject: Subject, action: ReviewedAction): Promise<Preview> {
  const answer = await send(subject, 'diff');
  const { spec } = answer.deployment;
  const review = reviewOf(answer, await takeStored(subject, answer));
  if (!review) throw new HttpError(422, errorOf(answer) ?? 'the operator gave no diff');
  if (!review.isSufficient) {
    throw new HttpError(422, 'the operator did not store the whole diff, so it cannot be reviewed here');
  }
  if (action === 'approve' && !spec.manual) throw new HttpError(422, 'this deployment needs no approval');
  const { objects: all, notes } = resultView(review.differences ?? {});
  const objects = action === 'prune' ? all.filter(({ state }) => state === 'orphan') : all;
  const prunes = action === 'prune' || deployDeletesOrphans(spec);
  const removed = objects.filter(({ state }) => state === 'deleted' || (state === 'orphan' && prunes));
  const removals = removed.map(({ key }) => key).sort();
  const warning = action === 'prune' && removals.length > 0 && pruneWarning(answer.deployment, review.hash);
  if (warning) notes.unshift({ level: 'warning', message: warning });
  return { objects, notes, removals, hash: review.hash, commit: review.summary.gitInfo?.commit, dryRun: spec.dryRun };
}

async function requireUnchanged(subject: Subject, action: ReviewedAction, seen: Consent): Promise<void> {
  const { hash, removals } = await preview(subject, action);
  if (hash !== seen.hash) throw new HttpError(409, 'The render has changed since you looked. Nothing was done.');
  if (removals.join() !== seen.removals.toSorted().join()) {
    throw new HttpError(409, 'What would be removed has changed since you looked. Nothing was done.');
  }
}

function outcomeOf(type: RequestType, answer: Answer): ActionOutcome {
  const error = errorOf(answer);
  const summary = summaryOf(answer);
  return { ok: !error, message: error ?? (summary ? describeCommand(type, summary) : `${type} succeeded.`) };
}

export async function act(subject: Subject, request: ActionRequest): Promise<ActionOutcome> {
  const { cluster, name, signal } = subject;
  if ('hash' in request) await requireUnchanged(subject, request.action, request);
  // The operator serves a reconcile while suspended, which would deploy and prune unseen.
  if (request.action === 'reconcile' && (await getDeployment(cluster, name, signal)).spec.suspend) {
    throw new HttpError(409, 'it is suspended; resume it, or review a deploy');
  }
  switch (request.action) {
    case 'suspend':
    case 'resume':
      await setSuspended(cluster, name, request.action === 'suspend', signal);
      return { ok: true, message: request.action === 'suspend' ? 'suspended.' : 'resumed.' };
    case 'approve': {
      const { spec } = await approveHash(cluster, name, request.hash, signal);
      return { ok: true, message: spec.suspend ? 'approved; it deploys once it is resumed.' : 'approved.' };
    }
    case 'deploy':
    case 'prune':
      // The operator checks the hash again, against a commit that arrives just now.
      return outcomeOf(request.action, await send(subject, request.action, request.hash));
    default:
      return outcomeOf(request.action, await send(subject, request.action));
  }
}
