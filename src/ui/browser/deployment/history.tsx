import type { VNode } from 'preact';
import type { HistoryEntry, ResultView } from '../../model.ts';
import { Diff } from '../parts/diff.tsx';
import { Icon } from '../parts/icon.tsx';
import { Empty, Loading, Notes } from '../parts/messages.tsx';
import { Ago, Commit, counted } from '../parts/text.tsx';
import { linkTo } from '../route.ts';
import { address } from '../server.ts';
import { useLoad } from '../use-load.ts';

function describe({ counts: { errors, warnings, ...objects }, dryRun, byOperator }: HistoryEntry): string {
  const parts = [
    ...Object.entries(objects).map(([state, count]) => count > 0 && `${count} ${state}`),
    errors > 0 && counted(errors, 'error'),
    warnings > 0 && counted(warnings, 'warning'),
  ];
  const what = parts.filter(Boolean).join(', ') || 'no changes';
  return [what, dryRun && 'dry run', !byOperator && 'command line'].filter(Boolean).join(' · ');
}

function Result(query: { id: string; result: string }): VNode {
  const { value, error } = useLoad<ResultView>(address('result', query));
  if (!value) return <Loading error={error} />;
  return (
    <>
      <Notes notes={value.notes} />
      <Diff key={query.result} objects={value.objects} />
      {value.objects.length === 0 && <Empty title="No object changed" />}
    </>
  );
}

type Props = { id: string; entries: HistoryEntry[]; chosen: string | undefined };

export function History({ id, entries, chosen = entries[0]?.id }: Props): VNode {
  if (!chosen) return <Empty title="No results are stored">A deploy that changes something leaves one.</Empty>;
  return (
    <div class="columns history">
      <nav class="card list" aria-label="Results">
        {entries.map((entry) => (
          <a key={entry.id} href={linkTo({ id, tab: 'history', result: entry.id })} aria-current={entry.id === chosen}>
            <span class="line">
              <span class={`mark ${entry.counts.errors > 0 ? 'bad' : 'good'}`}>
                <Icon name={entry.counts.errors > 0 ? 'cross' : 'check'} />
              </span>
              <strong>{entry.command}</strong>
              {entry.commit && <Commit id={entry.commit} />}
              <span class="muted end">
                <Ago time={entry.startTime} />
              </span>
            </span>
            <small>{describe(entry)}</small>
          </a>
        ))}
      </nav>
      <div>
        <Result id={id} result={chosen} />
      </div>
    </div>
  );
}
