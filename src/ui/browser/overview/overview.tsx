import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef } from 'preact/hooks';
import type { Row } from '../../model.ts';
import { Icon } from '../parts/icon.tsx';
import { Empty, Loading } from '../parts/messages.tsx';
import { counted } from '../parts/text.tsx';
import { replaceRoute, type Route } from '../route.ts';
import type { Fleet } from '../use-fleet.ts';
import { byUrgency, filters, search } from './selection.ts';
import { Table } from './table.tsx';

const pageSize = 50;

const narrow = (route: Route, change: Route): void => replaceRoute({ ...route, ...change, page: undefined });

function Tiles({ rows, route }: { rows: Row[]; route: Route }): VNode {
  return (
    <div class="tiles" role="group" aria-label="Filter by state">
      {filters.map(({ key, label, tone, holds }) => {
        const count = rows.filter(holds).length;
        return (
          <button
            class={`tile ${count > 0 ? tone : 'none'}`}
            aria-pressed={key === (route.show ?? '')}
            onClick={() => narrow(route, { show: key })}
          >
            <strong>{count.toLocaleString('en')}</strong> <span>{label}</span>
          </button>
        );
      })}
    </div>
  );
}

function Toolbar({ places, route }: { places: string[]; route: Route }): VNode {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => {
    const focus = (event: KeyboardEvent): void => {
      if (event.key !== '/' || event.target === input.current || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      input.current?.select();
    };
    addEventListener('keydown', focus);
    return () => removeEventListener('keydown', focus);
  }, []);
  return (
    <div class="toolbar">
      <h1>Deployments</h1>
      <label class="search">
        <Icon name="search" />
        <input
          ref={input}
          type="search"
          aria-label="Search"
          placeholder="Search name, source, commit"
          value={route.q ?? ''}
          onInput={(event) => narrow(route, { q: event.currentTarget.value })}
        />
        <kbd aria-hidden="true">/</kbd>
      </label>
      <select
        aria-label="Namespace"
        value={route.in ?? ''}
        onChange={(event) => narrow(route, { in: event.currentTarget.value })}
      >
        <option value="">All namespaces</option>
        {places.map((place) => (
          <option value={place}>{place}</option>
        ))}
      </select>
    </div>
  );
}

function Pager({ page, total, route }: { page: number; total: number; route: Route }): VNode {
  const turn = (to: number): void => {
    replaceRoute({ ...route, page: String(to) });
    scrollTo(0, 0);
  };
  const last = Math.min(page * pageSize, total);
  return (
    <nav class="pager" aria-label="Pages">
      <span class="muted">
        {(page - 1) * pageSize + 1}–{last} of {counted(total, 'deployment')}
      </span>
      <button disabled={page === 1} onClick={() => turn(page - 1)}>
        Previous
      </button>
      <button disabled={last === total} onClick={() => turn(page + 1)}>
        Next
      </button>
    </nav>
  );
}

function Nothing({ fleet }: { fleet: Fleet }): VNode {
  if (fleet.loading) return <Loading />;
  if (fleet.rows.size > 0)
    return (
      <Empty title="Nothing matches">
        <a href="#">Clear the search and filters</a>
      </Empty>
    );
  return <Empty title="No deployments yet">A KluctlDeployment shows up here as soon as you apply it.</Empty>;
}

export function Overview({ fleet, route }: { fleet: Fleet; route: Route }): VNode {
  const all = useMemo(() => byUrgency([...fleet.rows.values()]), [fleet.rows]);
  const hasContexts = all.some(({ context }) => context !== all[0]?.context);
  const placeOf = ({ context, namespace }: Row): string => (hasContexts ? `${context}/${namespace}` : namespace);
  const found = search(all, route.q ?? '').filter((row) => !route.in || placeOf(row) === route.in);
  const rows = found.filter(filters.find(({ key }) => key === route.show)?.holds ?? Boolean);
  const page = Math.max(1, Math.min(parseInt(route.page ?? '') || 1, Math.ceil(rows.length / pageSize)));
  return (
    <>
      <Toolbar places={[...new Set(all.map(placeOf))].sort()} route={route} />
      <Tiles rows={found} route={route} />
      <div class="card">
        {rows.length > 0 ? (
          <Table rows={rows.slice((page - 1) * pageSize, page * pageSize)} placeOf={placeOf} />
        ) : (
          <Nothing fleet={fleet} />
        )}
      </div>
      {rows.length > pageSize && <Pager page={page} total={rows.length} route={route} />}
    </>
  );
}
