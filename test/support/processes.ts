import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const children = new Set<ChildProcess>();
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));

/** Starts a server that does not outlive this process. */
export function startProcess(program: string, args: string[], options: SpawnOptions): ChildProcess {
  const child = spawn(program, args, options);
  children.add(child);
  return child.on('exit', () => children.delete(child));
}

export async function stopProcess(child: ChildProcess, signal: NodeJS.Signals = 'SIGKILL'): Promise<number | null> {
  if (child.exitCode === null && child.signalCode === null) {
    child.kill(signal);
    await once(child, 'exit');
  }
  return child.exitCode;
}

/** A free loopback port below the range that the system hands to outgoing connections. */
export async function freePort(): Promise<number> {
  const port = randomInt(15_000, 32_000);
  const server = createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch {
    return freePort();
  }
  await once(server.close(), 'close');
  return port;
}

/** The first truthy value of `probe`. An error from `probe` ends the wait. */
export async function waitFor<T>(
  what: string | (() => string),
  probe: () => T | Promise<T>,
  millis = 100_000,
): Promise<NonNullable<T>> {
  const deadline = Date.now() + millis;
  for (let pause = 10; Date.now() < deadline; pause = Math.min(pause * 1.5, 150)) {
    const value = await probe();
    if (value) return value;
    await sleep(pause);
  }
  throw new Error(`Timed out waiting for ${typeof what === 'string' ? what : what()}`);
}
