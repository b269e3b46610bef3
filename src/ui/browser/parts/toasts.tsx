import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ActionOutcome } from '../../model.ts';
import { Icon } from './icon.tsx';

type Toast = ActionOutcome & { rowId: string };

const successMillis = 8000;
let update: ((change: (shown: Toast[]) => Toast[]) => void) | undefined;

const dismiss = (toast: Toast): void => update?.((all) => all.filter((one) => one !== toast));

/** Shows how an action ended, on whichever page the user is by then. Only a success goes away with time. */
export function announce(toast: Toast): void {
  update?.((all) => [...all.filter(({ ok }) => !ok).slice(-2), toast]);
  if (toast.ok) setTimeout(() => dismiss(toast), successMillis);
}

export function withdrawFailures(rowId: string): void {
  update?.((all) => all.filter((toast) => toast.ok || toast.rowId !== rowId));
}

export function Toasts(): VNode {
  const [shown, setShown] = useState<Toast[]>([]);
  useEffect(() => void (update = setShown), []);
  return (
    <div class="toasts" aria-live="polite">
      {shown.map((outcome) => (
        <div class={`toast card ${outcome.ok ? 'good' : 'bad'}`}>
          <Icon name={outcome.ok ? 'check' : 'cross'} />
          <span class="verbatim">{outcome.message}</span>
          <button class="quiet" aria-label="Dismiss" onClick={() => dismiss(outcome)}>
            <Icon name="close" />
          </button>
        </div>
      ))}
    </div>
  );
}
