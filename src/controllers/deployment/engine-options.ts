import type { DiffOptions } from '../../deploy/options.ts';
import type { Attempt } from './attempt.ts';
import { renderUnfiltered, type Prepared } from './prepare.ts';

export function knownNamespaces({ resource, status }: Attempt): string[] {
  return [resource.metadata.namespace, ...(status.current.deployedNamespaces ?? [])];
}

/** The options that every command on a render takes from the spec. */
export function engineOptions(attempt: Attempt, prepared: Prepared): DiffOptions {
  const { forceApply, replaceOnError, forceReplaceOnError } = attempt.spec;
  return {
    forceApply,
    replaceOnError,
    forceReplaceOnError,
    signal: attempt.signal,
    namespaces: knownNamespaces(attempt),
    renderUnfiltered: async () => (prepared.unfiltered ??= await renderUnfiltered(attempt, prepared)),
  };
}
