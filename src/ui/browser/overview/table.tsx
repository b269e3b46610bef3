import type { VNode } from 'preact';
import type { Row } from '../../model.ts';
import { HealthBadge, SyncBadge } from '../parts/badges.tsx';
import { Ago, Commit } from '../parts/text.tsx';
import { linkTo } from '../route.ts';

type Props = { placeOf: (row: Row) => string };

function Line({ row, placeOf }: Props & { row: Row }): VNode {
  const needs = row.dependsOn.map((id) => id.split('/').at(-1)).join(', ');
  return (
    <tr>
      <td class="name">
        <a href={linkTo({ id: row.id })}>{row.name}</a>
        <small>
          {placeOf(row)}
          {needs && ` · after ${needs}`}
        </small>
      </td>
      <td class="health">
        <HealthBadge row={row} />
      </td>
      <td class="sync">
        <SyncBadge row={row} />
      </td>
      <td class="revision">
        {(row.commit ?? row.nextCommit) && (
          <span>
            {row.commit && <Commit id={row.commit} />}
            {row.nextCommit && (
              <span class="mark accent">
                {' '}
                → <Commit id={row.nextCommit} />
              </span>
            )}
          </span>
        )}
        <small>
          {row.deployedAt ? (
            <>
              deployed <Ago time={row.deployedAt} />
            </>
          ) : (
            'never deployed'
          )}
        </small>
      </td>
      <td class="message">
        <span>{row.message}</span>
      </td>
    </tr>
  );
}

export function Table({ rows, placeOf }: Props & { rows: Row[] }): VNode {
  return (
    <table class="deployments">
      <thead>
        <tr>
          <th class="name">Deployment</th>
          <th class="health">Status</th>
          <th class="sync">Sync</th>
          <th class="revision">Revision</th>
          <th>Message</th>
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <Line key={row.id} row={row} placeOf={placeOf} />
        ))}
      </tbody>
    </table>
  );
}
