import type { KluctlDeployment } from '../../api/kluctl-deployment.ts';
import { conditionOf, pendingHash } from '../../controllers/deployment/client/steering.ts';
import type { Cell } from '../output/table.ts';
import type { Style } from '../terminal/style.ts';

/** One row of the table, and one entry of its YAML and JSON forms. */
export type Overview = {
  namespace: string;
  name: string;
  ready: 'True' | 'False' | 'Unknown';
  suspended: boolean;
  revision?: string;
  drift?: string;
  pendingApproval?: string;
  deployedAt?: string;
  message: string;
};

export function overviewOf(deployment: KluctlDeployment): Overview {
  const { metadata, spec, status } = deployment;
  const ready = conditionOf(deployment, 'Ready');
  const current = status?.observedGeneration === metadata.generation;
  const reconciling = conditionOf(deployment, 'Reconciling');
  const held = conditionOf(deployment, 'Waiting');
  const settled = status?.lastPrepareError || (held?.status === 'True' ? held : ready)?.message;
  const waiting = reconciling?.status === 'True' ? reconciling.message : 'waiting for the operator';
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    // A True from before the last edit says nothing about the spec as it is now.
    ready: !ready || (ready.status === 'True' && !current) ? 'Unknown' : ready.status,
    suspended: spec.suspend ?? false,
    revision: status?.observedCommit,
    drift: status?.lastDriftDetectionResultMessage,
    pendingApproval: pendingHash(deployment),
    deployedAt: status?.lastDeployResult?.commandInfo.endTime,
    message: (current || ready?.status === 'False' ? settled : undefined) ?? waiting,
  };
}

function age(time: string): string {
  const seconds = Math.max(0, Math.floor((Date.now() - Date.parse(time)) / 1000));
  if (seconds < 120) return `${seconds}s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)}m`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)}h` : `${Math.floor(seconds / 86_400)}d`;
}

const readyStyles: Record<Overview['ready'], Style> = { True: 'green', False: 'red', Unknown: 'yellow' };

export const statusHeader: Cell[] = [
  'NAMESPACE',
  'NAME',
  'READY',
  'REVISION',
  'DEPLOYED',
  'DRIFT',
  'APPROVAL',
  'MESSAGE',
].map((text) => ({ text, style: 'bold' }));

export function statusRow(row: Overview): Cell[] {
  return [
    { text: row.namespace },
    { text: row.name },
    { text: row.suspended ? `${row.ready},Suspended` : row.ready, style: readyStyles[row.ready] },
    { text: row.revision?.replace(/^sha256:/, '').slice(0, 7) || '-' },
    { text: row.deployedAt ? age(row.deployedAt) : '-' },
    { text: row.drift ?? '-', style: row.drift && row.drift !== 'no drift' ? 'yellow' : undefined },
    row.pendingApproval ? { text: 'pending', style: 'yellow' } : { text: '-' },
    { text: row.message },
  ];
}
