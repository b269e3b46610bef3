/** Reasons of conditions with which nothing is wrong: a deploy only has yet to happen. */
export const waitingReasons = new Set(['AwaitingApproval', 'ChangesPending', 'DependencyNotReady', 'OutsideWindow']);
