import { createHash } from 'node:crypto';
import type { RunSettings } from '../../operator/run-operator.ts';
import { controllerNamespaceFlag } from '../flag-sets.ts';
import { defineFlags, type Values } from '../framework/flags.ts';
import type { deploymentFlags } from './deployments.ts';

export const operatorFlags = defineFlags({
  controllerName: {
    type: 'string',
    value: 'name',
    default: 'kluctl-controller',
    help: 'Name in events, logs and metrics.',
  },
  controllerNamespace: { ...controllerNamespaceFlag.controllerNamespace, help: 'Namespace of the Lease.' },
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
  leaderElectLeaseDuration: {
    type: 'duration',
    default: '15s',
    nonZero: true,
    help: 'How long a standby waits for a silent leader.',
  },
  watchSilenceLimit: { type: 'duration', default: '75s', help: 'Open a watch again after this long without a byte.' },
  dryRun: { type: 'boolean', help: "Only try each write to users' objects." },
});

type Flags = Values<typeof operatorFlags & typeof deploymentFlags>;

const kluctlLease = '5ab5d0f9.kluctl.io';

function leaseName({ leaderElectionId, watchLabelSelector: shard }: Flags): string {
  if (leaderElectionId) return leaderElectionId;
  return shard ? `${createHash('sha256').update(shard).digest('hex').slice(0, 8)}.${kluctlLease}` : kluctlLease;
}

export function operatorSettings(flags: Flags): Omit<RunSettings, 'context'> {
  const { controllerNamespace, namespace } = flags;
  const lease = { name: leaseName(flags), namespace: controllerNamespace, duration: flags.leaderElectLeaseDuration };
  return {
    name: flags.controllerName,
    namespaces: namespace ? [...new Set([namespace, controllerNamespace])] : undefined,
    dryRun: flags.dryRun,
    metricsAddress: flags.metricsBindAddress,
    healthAddress: flags.healthProbeBindAddress,
    lease: flags.leaderElect ? lease : undefined,
    watchSilenceLimit: flags.watchSilenceLimit,
  };
}
