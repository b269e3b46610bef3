import { Informer } from '../../src/kube/informer.ts';
import { namespacedResource } from '../../src/kube/resources.ts';
import type { TestCluster } from '../support/cluster.ts';

const pods = namespacedResource('', 'v1', 'Pod', 'pods');

/** No container runs in the demo. Marking its Pods as ready lets workloads become ready as they would on a node. */
export function markPodsReady(cluster: TestCluster, signal: AbortSignal): void {
  const pending = new Informer(cluster.admin, pods, {
    signal,
    fieldSelector: 'status.phase=Pending',
    keep: (pod) => pod,
  });
  pending.onChange((_key, pod) => {
    if (!pod || pod.metadata.namespace === 'kluctl-system') return;
    const isJob = pod.spec.restartPolicy !== 'Always';
    const status = isJob
      ? { phase: 'Succeeded', conditions: [{ type: 'Ready', status: 'False', reason: 'PodCompleted' }] }
      : { phase: 'Running', conditions: [{ type: 'Ready', status: 'True' }] };
    // The Pod may be gone again already.
    cluster.patch(pod, { status }, { subresource: 'status' }).catch(() => {});
  });
}
