import pino from 'pino';

export type Log = pino.Logger;

/** JSON lines on stderr with `level`, `ts` and `msg`, the fields that log readers of controller-runtime expect. */
export function createLog(level: 'debug' | 'info'): Log {
  return pino(
    {
      level,
      base: undefined,
      timestamp: () => `,"ts":"${new Date().toISOString()}"`,
      formatters: { level: (label) => ({ level: label }) },
    },
    process.stderr,
  );
}
