import { spawn } from 'node:child_process';
import { join } from 'node:path';

export const repositoryRoot = join(import.meta.dirname, '../..');
export const clewPath = join(repositoryRoot, 'dist/clew.js');

export type RunOptions = { cwd?: string; env?: Record<string, string | undefined>; input?: string };
export type Finished = { code: number | null; stdout: string; stderr: string };

/** Runs a program to its end without blocking, so that servers in this process keep answering. */
export function run(program: string, args: string[], { cwd, env, input }: RunOptions = {}): Promise<Finished> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { cwd, env: { ...process.env, ...env } });
    const output = { stdout: '', stderr: '' };
    child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
    child.on('error', reject).on('close', (code) => resolve({ code, ...output }));
    // A program may exit without reading its input.
    child.stdin.on('error', () => {}).end(input);
  });
}

/** Like `run`, but a failure throws. Gives stdout. */
export async function succeed(program: string, args: string[], options?: RunOptions): Promise<string> {
  const { code, stdout, stderr } = await run(program, args, options);
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} exited with ${code}\n${stderr}${stdout}`);
  return stdout;
}

/** Runs the built program. */
export function clew(args: string[], options?: RunOptions): Promise<Finished> {
  return run(process.execPath, [clewPath, ...args], options);
}
