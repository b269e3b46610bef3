import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useLayoutEffect, useState } from 'preact/hooks';
import type { ActionOutcome, ActionRequest, DirectAction, ReviewedAction, Row } from '../../model.ts';
import { Icon } from '../parts/icon.tsx';
import { Banner } from '../parts/messages.tsx';
import { announce, withdrawFailures } from '../parts/toasts.tsx';
import { address, call, messageOf } from '../server.ts';
import { Review } from './review.tsx';

type Props = { row: Row; mayAct: boolean; children: ComponentChildren };

/** A failure is old news once the user leaves the page or the deployment recovers. */
function useFailureExpiry({ id, health }: Row): void {
  const withdraw = (): void => withdrawFailures(id);
  useEffect(() => withdraw, []);
  useEffect(() => (health === 'failed' ? withdraw : undefined), [health]);
}

function Notices({ row, onApprove }: { row: Row; onApprove: (() => void) | undefined }): VNode {
  if (row.deleting) return <Banner tone="warn">This deployment is being deleted.</Banner>;
  const approve = onApprove && (
    <button class="primary" onClick={onApprove}>
      Review and approve
    </button>
  );
  return (
    <>
      {row.pendingHash && (
        <Banner tone="accent" action={approve}>
          <strong>A new render waits for approval.</strong>{' '}
          {row.deployedUnapproved
            ? 'It has been deployed on request.'
            : 'It is not deployed until an admin approves it.'}
        </Banner>
      )}
      {row.hold && <Banner tone="info">{row.hold}</Banner>}
    </>
  );
}

/** The page's title with the buttons beside it. */
export function Actions({ row, mayAct, children }: Props): VNode {
  const [running, setRunning] = useState<string[]>([]);
  const [reviewing, setReviewing] = useState<ReviewedAction>();
  useFailureExpiry(row);
  // An approval removes the button that the dialog gives the focus back to.
  useLayoutEffect(() => {
    if (document.activeElement === document.body) document.querySelector('main')?.focus({ preventScroll: true });
  }, [reviewing, row.pendingHash]);
  const report = ({ ok, message }: ActionOutcome): void =>
    announce({ rowId: row.id, ok, message: `${row.name}: ${message}` });
  const run = async (request: ActionRequest): Promise<void> => {
    withdrawFailures(row.id);
    setRunning((all) => [...all, request.action]);
    try {
      const outcome = await call<ActionOutcome>(address('action', { id: row.id }), request);
      if (outcome.needsReview) setReviewing('resume');
      else report(outcome);
    } finally {
      setRunning((all) => all.filter((action) => action !== request.action));
    }
  };
  const fail = (error: unknown): void => report({ ok: false, message: messageOf(error) });
  const button = (action: DirectAction | ReviewedAction, label: string, press: () => void): VNode => (
    // A disabled button would lose the keyboard's focus.
    <button aria-disabled={running.includes(action)} onClick={() => running.includes(action) || press()}>
      {running.includes(action) && <Icon name="spinner" />}
      {label}
    </button>
  );
  const direct = (action: DirectAction, label: string): VNode =>
    button(action, label, () => void run({ action }).catch(fail));
  const reviewed = (action: ReviewedAction, label: string): VNode => button(action, label, () => setReviewing(action));
  return (
    <>
      <div class="title">
        {children}
        {mayAct && !row.deleting && (
          <div class="actions" role="group" aria-label="Actions">
            {!row.suspended && direct('reconcile', 'Reconcile')}
            {direct('validate', 'Validate')}
            {reviewed('deploy', 'Deploy…')}
            {reviewed('prune', 'Prune…')}
            {row.suspended ? direct('resume', 'Resume') : direct('suspend', 'Suspend')}
          </div>
        )}
      </div>
      <Notices row={row} onApprove={mayAct ? () => setReviewing('approve') : undefined} />
      {reviewing && (
        <Review row={row} action={reviewing} run={run} onLateFailure={fail} onClose={() => setReviewing(undefined)} />
      )}
    </>
  );
}
