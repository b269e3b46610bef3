import { createLimiter, type Limiter } from './limit.ts';

/** Like `createLimiter`, but a task that takes longer than `patience` milliseconds no longer counts. */
export function createPatientLimiter(size: number, patience: number): Limiter {
  const limit = createLimiter(size);
  return (task) =>
    new Promise((resolve, reject) => {
      void limit(async () => {
        let timer: NodeJS.Timeout | undefined;
        await Promise.race([task().then(resolve, reject), new Promise((slow) => (timer = setTimeout(slow, patience)))]);
        clearTimeout(timer);
      });
    });
}
