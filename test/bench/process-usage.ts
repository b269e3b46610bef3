import { readFileSync } from 'node:fs';

const proc = (path: string) => {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
};

const mebibytes = (pid: number | string, field: string) =>
  Number(proc(`${pid}/status`).match(new RegExp(`${field}:\\s*(\\d+)`))?.[1] ?? 0) / 1024;

function childrenOf(pid: number): string[] {
  // Node starts programs from its main thread.
  return proc(`${pid}/task/${pid}/children`).split(' ').filter(Boolean);
}

/** CPU seconds of a process and of the children that it has waited for. */
export function cpuSeconds(pid: number): number {
  const fields = proc(`${pid}/stat`).split(') ')[1].split(' ');
  return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0) / 100;
}

/** Follows a process tree. The result gives its own peak resident memory plus the most that its children held at once. */
export function watchMemory(pid: number): () => number {
  let children = 0;
  const sample = () =>
    (children = Math.max(
      children,
      childrenOf(pid).reduce((sum, child) => sum + mebibytes(child, 'VmRSS'), 0),
    ));
  const timer = setInterval(() => (proc(`${pid}/stat`) ? sample() : clearInterval(timer)), 100).unref();
  return () => Math.round(mebibytes(pid, 'VmHWM') + children);
}
