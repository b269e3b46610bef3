import { Cluster } from '../kube/cluster.ts';
import { loadKubeconfig, selectContext } from '../kube/kubeconfig.ts';

export type Connection = { cluster: Cluster; context: string; namespace: string };

export function connect(flags: { kubeconfig: string | undefined; context: string | undefined }): Connection {
  const context = selectContext(loadKubeconfig(flags.kubeconfig), flags.context);
  return { cluster: Cluster.connect(context), context: context.name, namespace: context.namespace ?? 'default' };
}
