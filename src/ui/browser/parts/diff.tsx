import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ObjectView } from '../../model.ts';
import { StateBadges } from './badges.tsx';
import { VisibleText } from './visible-text.tsx';

const lineKinds: Record<string, string> = { '+': 'added', '-': 'removed', '@': 'gap' };
// With more than this, objects start folded and are drawn only when opened.
const mostUnfolded = 25;

function Lines({ diff }: { diff: string }): VNode {
  return (
    <div class="lines">
      {diff
        .replace(/^@@ -1,.*\n/, '')
        .split('\n')
        .map((line) => (
          <div class={lineKinds[line.charAt(0)]}>
            <span>{line.startsWith('@') ? '' : line.charAt(0)}</span>
            <span>
              <VisibleText text={line.startsWith('@') ? line : line.slice(1)} />
            </span>
          </div>
        ))}
    </div>
  );
}

export function Changes({ changes }: Pick<ObjectView, 'changes'>): VNode {
  return (
    <>
      {changes.map(({ path, diff }) => (
        <div class="change">
          {path && <div class="path">{path}</div>}
          {diff === undefined ? (
            <div class="path muted">The values are too large to show, or secret.</div>
          ) : (
            <Lines diff={diff} />
          )}
        </div>
      ))}
    </>
  );
}

export function ObjectName({ object: { kind, namespace, name } }: { object: ObjectView }): VNode {
  return (
    <span class="object-name">
      <span class="muted">{kind}</span> <strong>{namespace ? `${namespace}/${name}` : name}</strong>
    </span>
  );
}

function ObjectDiff({ object, unfolded }: { object: ObjectView; unfolded: boolean }): VNode {
  const [open, setOpen] = useState(unfolded);
  const heading = (
    <>
      <ObjectName object={object} />
      <StateBadges object={object} />
    </>
  );
  if (object.changes.length === 0)
    return (
      <div class="diff card">
        <div class="heading">{heading}</div>
      </div>
    );
  return (
    <details class="diff card" open={open} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary class="heading">{heading}</summary>
      {open && <Changes changes={object.changes} />}
    </details>
  );
}

export function Diff({ objects }: { objects: ObjectView[] }): VNode {
  return (
    <>
      {objects.map((object) => (
        <ObjectDiff key={object.key} object={object} unfolded={objects.length <= mostUnfolded} />
      ))}
    </>
  );
}
