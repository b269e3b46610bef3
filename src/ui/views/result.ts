import { identityOf } from '../../api/object.ts';
import type { CommandResult, CommandSummary, ResultObject } from '../../api/results.ts';
import { unifiedDiff } from '../../deploy/changes/unified-diff.ts';
import { recreatedBy } from '../../deploy/outcome.ts';
import { countFindings } from '../../deploy/results/bounds.ts';
import type { HistoryEntry, ObjectView, ResultView } from '../model.ts';
import { Redaction } from './redaction.ts';

export function historyEntry(summary: CommandSummary): HistoryEntry {
  const { command = 'command', initiator, dryRun = false, startTime } = summary.commandInfo;
  return {
    id: summary.id,
    command,
    byOperator: initiator === 'KluctlDeployment',
    dryRun,
    startTime,
    commit: summary.gitInfo?.commit,
    hash: summary.renderedObjectsHash,
    counts: {
      new: summary.newObjects,
      changed: summary.changedObjects,
      deleted: summary.deletedObjects,
      orphan: summary.orphanObjects,
      errors: countFindings(summary.errors),
      warnings: countFindings(summary.warnings),
    },
  };
}

export function resultView(result: Pick<CommandResult, 'objects' | 'errors' | 'warnings' | 'deployment'>): ResultView {
  const redaction = new Redaction(result);
  const recreated = new Set(recreatedBy(result).map(identityOf));
  const failed = new Set(result.errors?.map(({ ref }) => identityOf(ref)));
  const viewOf = (object: ResultObject): ObjectView => {
    const view = redaction.object(object);
    const id = identityOf(object.ref);
    if (failed.has(id) && object.rendered && !object.applied && !view.state) view.state = 'refused';
    else if (recreated.has(id)) view.state = 'recreated';
    const manifest = (view.state === 'new' || view.state === 'refused') && redaction.manifest(object);
    return manifest ? { ...view, changes: [{ path: '', diff: unifiedDiff(undefined, manifest) }] } : view;
  };
  const objects = (result.objects ?? []).map(viewOf).filter(({ state, hook }) => state ?? hook);
  return { objects, notes: redaction.notes(result) };
}
