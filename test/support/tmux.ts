import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { scratchFolder, writeFiles } from './files.ts';
import { clewPath, run, succeed, type RunOptions } from './program.ts';

const prompt = /^\[(\d+)\]\$ ?$/;

/** A shell in a real terminal, with `clew` on its PATH. It closes when the test ends. */
export async function openTerminal({ cwd, env, columns = 100 }: RunOptions & { columns?: number } = {}) {
  const folder = scratchFolder();
  writeFiles(folder, { rc: `PS1='[$?]$ '\nHISTFILE=\nPATH='${folder}':'${process.env.PATH}'\n` });
  await succeed('ln', ['-s', clewPath, join(folder, 'clew')]);
  const server = ['-u', '-f', '/dev/null', '-S', join(folder, 'socket')];
  const tmux = (...args: string[]) =>
    succeed('tmux', [...server, ...args], { cwd, env: { NO_COLOR: undefined, LANG: 'C.UTF-8', ...env } });
  await tmux('new-session', '-d', '-x', String(columns), '-y', '60', 'bash', '--noprofile', '--rcfile', `${folder}/rc`);
  onTestFinished(() => run('tmux', [...server, 'kill-server']));

  const screen = async ({ colours = false } = {}) =>
    (await tmux('capture-pane', '-p', '-S', '-', ...(colours ? ['-e'] : []))).trimEnd();
  const lastLine = async () => (await screen()).split('\n').at(-1) ?? '';
  const terminal = {
    screen,
    /** Keys by their tmux names, such as `C-c` or `Tab`. */
    press: (...keys: string[]) => tmux('send-keys', ...keys),
    type: (text: string) => tmux('send-keys', '-l', '--', text),
    async enter(line: string) {
      await terminal.type(line);
      await terminal.press('Enter');
    },
    /** Clears the screen and starts a command. */
    async start(line: string) {
      await terminal.enter(`clear; echo started; ${line}`);
      await expect.poll(screen).toMatch(/^started/);
    },
    shows: (text: string | RegExp) => expect.poll(screen).toMatch(text),
    /** Waits for the shell's prompt. */
    async exitCode() {
      await expect.poll(lastLine).toMatch(prompt);
      return Number(prompt.exec(await lastLine())?.[1]);
    },
  };
  await terminal.exitCode();
  return terminal;
}
