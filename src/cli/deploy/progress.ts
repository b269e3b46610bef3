import { formatRef } from '../../api/object.ts';
import type { ProgressEvent } from '../../deploy/options.ts';
import type { Render, RenderedItem } from '../../project/render-result.ts';
import { maskSecrets } from '../../project/sensitive.ts';
import type { Progress } from '../terminal/progress.ts';

const barrier = Symbol('barrier');

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

function nameOf({ dir, message, deleteObjects }: RenderedItem): string {
  return dir ?? message ?? (deleteObjects.length > 0 ? 'deleteObjects' : 'waitReadinessObjects');
}

/** One line an item. A `trial` changes nothing, so its lines do not stay. */
export function showProgress(progress: Progress, render: Render, trial: boolean): (event: ProgressEvent) => void {
  const masked = (text: string): string => maskSecrets(text, render.sensitiveValues);
  return (event) => {
    if (event.type === 'deleted')
      return progress.end(event, trial ? undefined : masked(`deleted ${formatRef(event.ref)}`));
    const { item } = event;
    if (event.type === 'barrier') {
      return progress.show(barrier, masked(item.message ?? 'waiting at a barrier'), {
        logged: !trial && item.message !== undefined,
      });
    }
    const line = (text: string): string => masked(`${nameOf(item)}: ${text}`);
    if (event.type === 'waiting') return progress.show(item, line(`waiting for ${event.what}`), { logged: !trial });
    if (event.type === 'applying') {
      if (!progress.has(item)) progress.end(barrier);
      return progress.show(item, line(trial ? 'comparing' : 'applying'));
    }
    const applied = `applied ${counted(event.applied + event.unchanged, 'object')}`;
    const idle = trial || (item.objects.length === 0 && event.errors === 0);
    const summary = event.errors > 0 ? `${applied}, ${counted(event.errors, 'error')}` : applied;
    progress.end(item, idle ? undefined : line(summary), event.errors > 0 ? 'failed' : 'done');
  };
}
