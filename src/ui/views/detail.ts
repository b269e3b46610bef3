import type { DeploymentStatus, KluctlDeployment } from '../../api/kluctl-deployment.ts';
import type { CommandResult } from '../../api/results.ts';
import { countFindings } from '../../deploy/results/bounds.ts';
import type { Detail, HistoryEntry, Note, TreeObject } from '../model.ts';
import { Redaction } from './redaction.ts';
import { shownSource } from './row.ts';

const switches = {
  manual: 'manual approval',
  prune: 'prune',
  selfHeal: 'self-heal',
  delete: 'delete with the resource',
  dryRun: 'dry run',
  forceApply: 'force apply',
} as const;

function factsOf(deployment: KluctlDeployment): Detail['facts'] {
  const { spec, status = {} } = deployment;
  const { source, ref, path } = shownSource(deployment);
  const on = (Object.keys(switches) as (keyof typeof switches)[]).filter((key) => spec[key]);
  const windows = spec.windows?.map(
    ({ kind, schedule, duration, timeZone = 'UTC' }) => `${kind} ${schedule} for ${duration} (${timeZone})`,
  );
  return Object.entries({
    Source: source,
    Ref: ref,
    Path: path,
    Commit: status.observedCommit,
    Target: spec.target,
    Interval: spec.interval,
    Options: on.map((key) => switches[key]).join(', '),
    Windows: windows?.join('\n'),
    'Service account': spec.serviceAccountName,
    'Kubeconfig Secret': spec.kubeConfig?.secretRef?.name,
    Discriminator: status.targetKey?.discriminator,
    'Objects hash': status.lastObjectsHash,
  }).flatMap(([label, value]) => (value ? [[label, value] as [string, string]] : []));
}

function notesOf(status: DeploymentStatus, redaction: Redaction): Note[] {
  const { lastPrepareError, lastDeployResult, lastValidateResult } = status;
  const notes: Note[] = [
    ...(lastPrepareError ? [{ level: 'error' as const, message: redaction.text(lastPrepareError) }] : []),
    ...redaction.notes(lastDeployResult),
    ...redaction.notes(lastValidateResult),
    ...(lastValidateResult?.results ?? []).map((result) => redaction.note('info', result)),
  ];
  return [...new Map(notes.map((note) => [JSON.stringify(note), note])).values()];
}

/** What the last stored deploy rendered, with what status says of each object now. */
function treeOf(status: DeploymentStatus, deployed: CommandResult | undefined, redaction: Redaction): TreeObject[] {
  const { lastDriftDetectionResult: drift, lastValidateResult: validation, lastDeployResult } = status;
  const errors = [...(lastDeployResult?.errors ?? []), ...(validation?.errors ?? [])].filter(({ ref }) => ref.name);
  // A list that was cut short says nothing of the objects that are not in it.
  const isComplete = validation && countFindings(validation.errors) === (validation.errors?.length ?? 0);
  const rendered = (deployed?.objects ?? []).filter(({ orphan, deleted }) => !orphan && !deleted);
  const views = [...errors.map(({ ref }) => ({ ref })), ...rendered.map(({ ref, hook }) => ({ ref, hook }))]
    .concat(drift?.objects ?? [])
    .map((object) => redaction.object(object));
  const problems = errors.map((error) => ({ key: redaction.keyOf(error.ref), ...redaction.note('error', error) }));
  return [...new Map(views.map((view) => [view.key, view])).values()].map((view) => {
    const own = [...new Set(problems.filter(({ key }) => key === view.key).map(({ message }) => message))];
    const isJudged = isComplete && view.state !== 'new' && view.state !== 'orphan';
    return { ...view, problems: own, health: own.length > 0 ? 'unhealthy' : isJudged ? 'healthy' : 'unknown' };
  });
}

export function detailOf(
  deployment: KluctlDeployment,
  deployed: CommandResult | undefined,
  history: HistoryEntry[],
): Detail {
  const { status = {} } = deployment;
  const redaction = new Redaction(status.lastDriftDetectionResult, deployed);
  return {
    facts: factsOf(deployment),
    conditions: (status.conditions ?? []).map(({ type, status, reason, message, lastTransitionTime }) => ({
      type,
      status,
      reason,
      // The page has a button in place of the commands.
      message: redaction.text(reason === 'AwaitingApproval' ? message.replace(/ Run: .*/, '') : message),
      since: lastTransitionTime,
    })),
    notes: notesOf(status, redaction),
    objects: treeOf(status, deployed, redaction),
    objectsResult: deployed?.id,
    driftNotes: redaction.notes(status.lastDriftDetectionResult),
    history,
  };
}
