import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Detail, TreeObject } from '../../model.ts';
import { StateBadges, type Tone } from '../parts/badges.tsx';
import { Changes } from '../parts/diff.tsx';
import { Icon, type IconName } from '../parts/icon.tsx';
import { Empty, Loading } from '../parts/messages.tsx';
import { address } from '../server.ts';
import { useLoad } from '../use-load.ts';

type Origin = { id: string; result: string | undefined };

const mostUnfolded = 200;

const looks: Record<TreeObject['health'], [Tone, IconName]> = {
  healthy: ['good', 'check'],
  unhealthy: ['bad', 'cross'],
  missing: ['warn', 'warning'],
  unknown: ['plain', 'unknown'],
};

function HealthMark({ objects }: { objects: TreeObject[] }): VNode {
  const has = (health: string): boolean => objects.some((object) => object.health === health);
  const health = (['unhealthy', 'missing', 'healthy'] as const).find(has) ?? 'unknown';
  const [tone, icon] = looks[health];
  return (
    <span class={`mark ${tone}`} role="img" aria-label={health} title={health}>
      <Icon name={icon} />
    </span>
  );
}

type BranchProps = { heading: ComponentChildren; unfolded: boolean; children: ComponentChildren };

function Branch({ heading, unfolded, children }: BranchProps): VNode {
  const [open, setOpen] = useState(unfolded);
  return (
    <details open={open} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>{heading}</summary>
      {open && <div class="branch">{children}</div>}
    </details>
  );
}

function Manifest(query: { id: string; result: string; object: string }): VNode {
  const { value, error } = useLoad<{ yaml?: string }>(address('manifest', query));
  if (!value) return <Loading error={error} />;
  return <pre class="manifest">{value.yaml ?? 'The last stored deploy has no manifest of this object.'}</pre>;
}

function Leaf({ object, id, result }: Origin & { object: TreeObject }): VNode {
  const heading = (
    <>
      <HealthMark objects={[object]} />
      {object.name}
      <StateBadges object={object} />
      {object.problems.length > 0 && <span class="mark bad verbatim">{object.problems.join('\n')}</span>}
    </>
  );
  return (
    <Branch heading={heading} unfolded={false}>
      <div class="diff card">
        <Changes changes={object.changes} />
        {result ? (
          <Manifest id={id} result={result} object={object.key} />
        ) : (
          <pre class="manifest">No deploy is stored.</pre>
        )}
      </div>
    </Branch>
  );
}

export function ObjectTree({ id, detail }: { id: string; detail: Detail }): VNode {
  const { objects, objectsResult: result } = detail;
  if (objects.length === 0)
    return <Empty title="No objects are known">They are read from the last stored deploy.</Empty>;
  const level = (
    members: TreeObject[],
    nameOf: (object: TreeObject) => string,
    inner: (group: TreeObject[]) => VNode[],
  ): VNode[] =>
    [...Map.groupBy(members, nameOf)]
      .sort(([a], [b]) => a.localeCompare(b))
      .map(([name, group]) => (
        <Branch
          key={name}
          unfolded={
            objects.length <= mostUnfolded || group.some(({ health }) => health === 'unhealthy' || health === 'missing')
          }
          heading={
            <>
              <HealthMark objects={group} />
              <strong>{name || 'Cluster-wide'}</strong>
              <span class="count">{group.length}</span>
            </>
          }
        >
          {inner(group)}
        </Branch>
      ));
  const leaves = (group: TreeObject[]): VNode[] =>
    group.map((object) => <Leaf key={object.key} {...{ object, id, result }} />);
  const kinds = (group: TreeObject[]): VNode[] => level(group, ({ kind }) => kind, leaves);
  return <div class="tree card">{level(objects, ({ namespace }) => namespace ?? '', kinds)}</div>;
}
