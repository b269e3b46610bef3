import { MessagePort } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import type { JobRequest, JobTable } from './source.worker.ts';

const mostThreads = 4;
const idleMillis = 3000;

/** Runs the work that would block the event loop on threads, which end when idle and take their memory along. */
export class Jobs {
  private pool?: Promise<Piscina>;

  async run<Name extends keyof JobTable>(
    name: Name,
    input: Parameters<JobTable[Name]>[0],
    signal?: AbortSignal,
  ): Promise<Awaited<ReturnType<JobTable[Name]>>> {
    const pool = await (this.pool ??= createPool());
    const transferList = Object.values(input).filter((value) => value instanceof MessagePort);
    try {
      const request: JobRequest = { name, input };
      return (await pool.run(request, { signal, transferList })) as Awaited<ReturnType<JobTable[Name]>>;
    } catch (error) {
      signal?.throwIfAborted();
      throw error;
    }
  }
}

async function createPool(): Promise<Piscina> {
  const { Piscina } = await import('piscina');
  // A thread cannot load TypeScript, so unbundled code uses the bundle's worker.
  const bundle = import.meta.url.endsWith('.ts') ? '../../dist' : '.';
  return new Piscina({
    filename: new URL(`${bundle}/source.worker.js`, import.meta.url).href,
    minThreads: 0,
    maxThreads: mostThreads,
    idleTimeout: idleMillis,
    atomics: 'disabled',
    recordTiming: false,
    execArgv: [],
    resourceLimits: { maxOldGenerationSizeMb: 1024, maxYoungGenerationSizeMb: 16 },
  });
}
