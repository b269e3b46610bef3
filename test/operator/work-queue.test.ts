import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { done, WorkQueue } from '../../src/operator/work-queue.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A queue whose passes end when the test says so. */
function manualQueue(concurrency) {
  const started = [];
  const passes = new Map();
  const queue = new WorkQueue(
    (key, pass) => new Promise((end) => (started.push(key), passes.set(key, { end, ...pass }))),
    concurrency,
  );
  const settle = (millis = 0) => vi.advanceTimersByTimeAsync(millis);
  const end = (key, outcome = done) => (passes.get(key).end(outcome), settle());
  queue.start();
  return { queue, started, passes, settle, end };
}

test('runs a key once at a time, and once more for all that was added meanwhile', async () => {
  const { queue, started, settle, end } = manualQueue(4);
  for (let i = 0; i < 3; i++) await (queue.add('a'), settle());
  expect(started).toEqual(['a']);
  await end('a');
  await end('a');
  expect(started).toEqual(['a', 'a']);
});

test('puts changes ahead of resyncs', async () => {
  const { queue, started, settle, end } = manualQueue(1);
  for (const [key, priority] of [
    ['slow', 'resync'],
    ['promoted', 'resync'],
    ['fast', 'change'],
    ['promoted', 'change'],
  ])
    queue.add(key, priority);
  await settle();
  await end('fast');
  await end('promoted');
  expect(started).toEqual(['fast', 'promoted', 'slow']);
});

test('backs off after failures, up to the limit, and forgets them after a success', async () => {
  const times = [];
  const queue = new WorkQueue(
    async () => (times.push(Date.now()) === 7 ? { kind: 'again', after: 60_000 } : { kind: 'failed', atMost: 4000 }),
    1,
  );
  queue.start();
  queue.add('a');
  await vi.advanceTimersByTimeAsync(80_000);
  [500, 1000, 2000, 4000, 4000, 4000, 60_000, 500].forEach((most, i) => {
    expect(times[i + 1] - times[i]).toBeLessThanOrEqual(most);
    expect(times[i + 1] - times[i]).toBeGreaterThanOrEqual(most * 0.79);
  });
});

test('a pass that only waits does not hold up other keys', async () => {
  const { queue, started, passes, settle, end } = manualQueue(1);
  for (const key of ['waits', 'second', 'third']) queue.add(key);
  await settle();
  passes.get('waits').releaseSlot();
  await settle();
  const reclaimed = passes.get('waits').reclaimSlot();
  await end('second');
  await reclaimed;
  expect(started).toEqual(['waits', 'second']);
  await end('waits');
  expect(started).toEqual(['waits', 'second', 'third']);
});

test('passes that never wait still leave turns to the event loop', async () => {
  vi.useRealTimers();
  let passes = 0;
  const queue = new WorkQueue(async () => (passes++, done), 4);
  for (let key = 0; key < 1000; key++) queue.add(String(key));
  queue.start();
  await new Promise(setImmediate);
  expect(passes).toBeLessThan(100);
  await expect.poll(() => passes).toBe(1000);
});
