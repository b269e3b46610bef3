import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ActionOutcome } from '../../model.ts';
import { Icon } from './icon.tsx';

const successMillis = 8000;
let receive: ((outcome: ActionOutcome) => void) | undefined;

/** Shows how an action ended, on whichever page the user is by then. A failure stays until it is dismissed. */
export function announce(outcome: ActionOutcome): void {
  receive?.(outcome);
}

export function Toasts(): VNode {
  const [shown, setShown] = useState<ActionOutcome[]>([]);
  const dismiss = (outcome: ActionOutcome): void => setShown((all) => all.filter((one) => one !== outcome));
  useEffect(() => {
    receive = (outcome) => {
      setShown((all) => [...all.filter(({ ok }) => !ok).slice(-2), outcome]);
      if (outcome.ok) setTimeout(() => dismiss(outcome), successMillis);
    };
  }, []);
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
