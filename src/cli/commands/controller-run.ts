import { createHash } from 'node:crypto';
import { loadKubeconfig, selectContext } from '../../kube/kubeconfig.ts';
import { createLog } from '../../operator/log.ts';
import { runOperator } from '../../operator/run-operator.ts';
import { tuneRuntime } from '../../operator/tune-runtime.ts';
import { extensionsFrom, pipelineFlags } from '../controller/pipelines.ts';
import { replicationControllers, replicationFlags } from '../controller/replication.ts';
import { secretGeneratorControllers, secretGeneratorFlags } from '../controller/secret-generator.ts';
import { deploymentFlags, deploymentsFrom } from '../controller/deployments.ts';
import { connectionFlags } from '../flag-sets.ts';
import { defineCommand } from '../framework/command.ts';
import { defineFlags, type Values } from '../framework/flags.ts';

const operatorFlags = defineFlags({
  controllerName: {
    type: 'string',
    value: 'name',
    default: 'kluctl-controller',
    help: 'Name in events, logs and metrics.',
  },
  controllerNamespace: { type: 'string', value: 'name', default: 'kluctl-system', help: 'Namespace of the Lease.' },
  namespace: { type: 'string', value: 'name', help: "Serve only this namespace and the controller's own." },
  metricsBindAddress: {
    type: 'string',
    value: 'address',
    default: ':8080',
    help: 'Where /metrics is served; 0 for nowhere.',
  },
  healthProbeBindAddress: {
    type: 'string',
    value: 'address',
    default: ':8081',
    help: 'Where /healthz and /readyz are served; 0 for nowhere.',
  },
  leaderElect: { type: 'boolean', help: 'Act only while holding the Lease.' },
  leaderElectionId: {
    type: 'string',
    value: 'name',
    help: "Name of the Lease, if not Kluctl's. Each shard has its own.",
  },
  leaderElectLeaseDuration: { type: 'duration', default: '15s', help: 'How long a standby waits for a silent leader.' },
  watchSilenceLimit: { type: 'duration', default: '75s', help: 'Open a watch again after this long without a byte.' },
  dryRun: { type: 'boolean', help: "Only try each write to users' objects." },
});

const kluctlLease = '5ab5d0f9.kluctl.io';

function leaseName({
  leaderElectionId,
  watchLabelSelector,
}: Values<typeof operatorFlags & typeof deploymentFlags>): string {
  if (leaderElectionId || !watchLabelSelector) return leaderElectionId ?? kluctlLease;
  return `${createHash('sha256').update(watchLabelSelector).digest('hex').slice(0, 8)}.${kluctlLease}`;
}

export default defineCommand({
  examples: ['clew controller run --leader-elect'],
  flags: {
    ...connectionFlags,
    ...operatorFlags,
    ...replicationFlags,
    ...secretGeneratorFlags,
    ...deploymentFlags,
    ...pipelineFlags,
  },
  async run(flags, { signal, terminal }) {
    tuneRuntime();
    const { controllerNamespace, namespace } = flags;
    const lease = { name: leaseName(flags), namespace: controllerNamespace, duration: flags.leaderElectLeaseDuration };
    const settings = {
      name: flags.controllerName,
      namespaces: namespace ? [...new Set([namespace, controllerNamespace])] : undefined,
      dryRun: flags.dryRun,
      context: selectContext(loadKubeconfig(flags.kubeconfig), flags.context),
      metricsAddress: flags.metricsBindAddress,
      healthAddress: flags.healthProbeBindAddress,
      lease: flags.leaderElect ? lease : undefined,
      watchSilenceLimit: flags.watchSilenceLimit,
    };
    const controllers = [
      deploymentsFrom(flags, extensionsFrom(flags, controllerNamespace)),
      ...(await replicationControllers(flags)),
      ...(await secretGeneratorControllers(flags)),
    ];
    return runOperator(settings, controllers, createLog(terminal.debugging ? 'debug' : 'info'), signal);
  },
});
