/** `type` and `value` stand for Python's TypeError and ValueError, which some filters recover from. */
export type FaultKind = 'syntax' | 'undefined' | 'type' | 'value' | 'missing' | 'limit' | 'unsupported' | 'raised';

/** A failure on its way up to the statement that knows the file and line. Its text never holds a variable's value. */
export class Fault extends Error {
  /** Counted from 0 within the template's text. */
  line: number | undefined;
  /** The filter or function that failed. */
  within: string | undefined;

  constructor(
    readonly kind: FaultKind,
    message: string,
    readonly hint?: string,
  ) {
    super(message);
  }
}

export function fail(kind: FaultKind, message: string, hint?: string): never {
  throw new Fault(kind, message, hint);
}

export function failAt(line: number, message: string, hint?: string): never {
  throw Object.assign(new Fault('syntax', message, hint), { line });
}

/** Undefined where Python would raise a TypeError or ValueError. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof Fault && (error.kind === 'type' || error.kind === 'value')) return undefined;
    throw error;
  }
}
