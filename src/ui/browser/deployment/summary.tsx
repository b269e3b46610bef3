import type { VNode } from 'preact';
import { waitingReasons } from '../../../api/waiting-reasons.ts';
import type { Detail, Row } from '../../model.ts';
import { Badge, HealthBadge, type Tone } from '../parts/badges.tsx';
import { Empty, Notes } from '../parts/messages.tsx';
import { Ago } from '../parts/text.tsx';
import { linkTo } from '../route.ts';
import type { Fleet } from '../use-fleet.ts';

type Condition = Detail['conditions'][number];

const tones = new Map<string, Tone>([
  ['Ready True', 'good'],
  ['Ready False', 'bad'],
  ['Stalled True', 'bad'],
  ['Drifted True', 'warn'],
  ['AwaitingApproval True', 'accent'],
  ['Reconciling True', 'info'],
  ['Waiting True', 'info'],
]);

function ConditionLine({ type, status, reason, message, since }: Condition): VNode {
  const isWaiting = reason !== type && waitingReasons.has(reason);
  return (
    <li>
      <div class="line condition">
        <div class="line">
          <strong>{type}</strong>
          <Badge tone={isWaiting ? 'info' : (tones.get(`${type} ${status}`) ?? 'plain')}>{status}</Badge>
          {reason !== type && <span class="muted">{reason}</span>}
        </div>
        <span class="muted end">
          <Ago time={since} />
        </span>
      </div>
      {message && <p class="verbatim muted">{message}</p>}
    </li>
  );
}

function Related({ title, ids, fleet }: { title: string; ids: string[]; fleet: Fleet }): VNode | null {
  if (ids.length === 0) return null;
  return (
    <section class="card">
      <h2>{title}</h2>
      <ul class="list">
        {ids.map((id) => {
          const row = fleet.rows.get(id);
          return (
            <li class="line">
              <a href={linkTo({ id })}>{id.split('/').slice(-2).join('/')}</a>
              <span class="end">{row ? <HealthBadge row={row} /> : <Badge tone="plain">Not found</Badge>}</span>
            </li>
          );
        })}
      </ul>
    </section>
  );
}

export function Summary({ row, fleet, detail }: { row: Row; fleet: Fleet; detail: Detail }): VNode {
  const dependents = [...fleet.rows.values()].filter(({ dependsOn }) => dependsOn.includes(row.id));
  return (
    <>
      <Notes notes={detail.notes} />
      <div class="columns">
        <div>
          <section class="card">
            <h2>Conditions</h2>
            {detail.conditions.length === 0 && <Empty title="No operator has seen this deployment yet" />}
            <ul class="list">{detail.conditions.map(ConditionLine)}</ul>
          </section>
          <Related title="Depends on" ids={row.dependsOn} fleet={fleet} />
          <Related title="Needed by" ids={dependents.map(({ id }) => id)} fleet={fleet} />
        </div>
        <section class="card">
          <h2>Source and settings</h2>
          <dl>
            {detail.facts.map(([label, value]) => (
              <>
                <dt class="muted">{label}</dt>
                <dd class="verbatim">{/^[\da-f]{40,}$/.test(value) ? <code>{value}</code> : value}</dd>
              </>
            ))}
          </dl>
        </section>
      </div>
    </>
  );
}
