import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { startProcess, stopProcess } from '../support/processes.ts';
import { clewPath, type RunOptions } from '../support/program.ts';

/** The built program while it runs, with its output so far and a stdin that stays open. */
export function startClew(line: string, { cwd, env }: RunOptions) {
  const child = startProcess(process.execPath, [clewPath, ...line.split(' ')], {
    cwd,
    env: { ...process.env, ...env },
  });
  const running = { stdout: '', stderr: '', child, exitCode: once(child, 'close').then(([code]) => code) };
  child.stdout.setEncoding('utf8').on('data', (text) => (running.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (running.stderr += text));
  onTestFinished(() => stopProcess(child));
  return running;
}
