import { done, type Outcome, type Pass } from '../../operator/work-queue.ts';
import { Attempt } from './attempt.ts';
import { converge } from './converge.ts';
import { retryLater } from './failures.ts';
import { finalize } from './finalize.ts';
import { Memory } from './memory.ts';
import { readyFromResults } from './ready.ts';
import { pendingRequest } from './requests.ts';
import { closeAbandonedRequests, serveRequest } from './serve-request.ts';
import type { Services } from './services.ts';
import { validates } from './validation.ts';

function stayIdle(attempt: Attempt): Outcome {
  const { status, memory, resource } = attempt;
  memory.stopTracking();
  const failure = status.current.lastPrepareError ? status.condition('Ready') : undefined;
  status.setCondition('Ready', failure ?? readyFromResults(status.current, validates(attempt)));
  status.setCondition('Waiting', undefined);
  status.setCondition('Drifted', {
    status: 'Unknown',
    reason: 'Suspended',
    message: 'Drift is not watched while suspended',
  });
  status.set({ observedGeneration: resource.metadata.generation });
  return done;
}

async function takeSteps(attempt: Attempt): Promise<Outcome> {
  const { services, resource, status } = attempt;
  if (resource.metadata.deletionTimestamp) return finalize(attempt);
  await services.store.of(resource).setFinalizer(resource, true);
  closeAbandonedRequests(attempt);
  const request = pendingRequest({ ...resource, status: status.current });
  if (!request) return resource.spec.suspend ? stayIdle(attempt) : converge(attempt);

  const outcome = await serveRequest(attempt, request);
  const latest = services.store.latestOf(resource);
  if (latest && pendingRequest({ ...latest, status: status.current })) services.enqueue(attempt.key);
  return outcome;
}

function forget(services: Services, key: string): void {
  services.memories.get(key)?.stopTracking();
  services.memories.delete(key);
  services.renderer.forget(key);
  services.secrets.forget(key);
  services.dependencies.forget(key);
  services.fluxSources.forget(key);
  services.identities.release(key);
  services.metrics.forget(key);
}

export function memoryOf(services: Services, key: string, uid: string | undefined): Memory {
  const known = services.memories.get(key);
  if (known && known.uid === uid) return known;
  if (known) forget(services, key);
  const memory = new Memory(uid, () => services.enqueue(key));
  memory.wake();
  services.memories.set(key, memory);
  return memory;
}

export async function reconcile(services: Services, key: string, pass: Pass): Promise<Outcome> {
  const resource = services.store.get(key);
  if (!resource) {
    forget(services, key);
    return done;
  }
  const attempt = new Attempt(services, resource, memoryOf(services, key, resource.metadata.uid), pass);
  const stopTimer = services.metrics.startTimer(key, 'reconcile');
  try {
    return await takeSteps(attempt);
  } catch (error) {
    return attempt.isInterrupted ? { kind: 'again', after: 0 } : retryLater(attempt, error);
  } finally {
    stopTimer();
    await attempt.finish();
  }
}
