import { Counter, exponentialBuckets, Gauge, Histogram, type Registry } from 'prom-client';
import type { QueueObserver, WorkQueue } from './work-queue.ts';

const resultLabels = { done: 'success', again: 'requeue_after', failed: 'error' };
const buckets = exponentialBuckets(0.005, 3, 12);

/** The series that controller-runtime exports, which existing dashboards use. */
export class QueueMetrics {
  private readonly queues = new Map<string, WorkQueue>();
  private readonly counters: Record<'passes' | 'errors' | 'adds' | 'retries', Counter>;
  private readonly histograms: Record<'pass' | 'wait', Histogram>;

  constructor(registry: Registry) {
    const common = { registers: [registry], labelNames: ['controller'] };
    const perQueue = { ...common, labelNames: ['controller', 'name'] };
    this.counters = {
      passes: new Counter({
        ...common,
        name: 'controller_runtime_reconcile_total',
        help: 'Passes by result.',
        labelNames: ['controller', 'result'],
      }),
      errors: new Counter({ ...common, name: 'controller_runtime_reconcile_errors_total', help: 'Failed passes.' }),
      adds: new Counter({ ...perQueue, name: 'workqueue_adds_total', help: 'Keys queued.' }),
      retries: new Counter({
        ...perQueue,
        name: 'workqueue_retries_total',
        help: 'Keys queued again after a failure.',
      }),
    };
    this.histograms = {
      pass: new Histogram({
        ...common,
        buckets,
        name: 'controller_runtime_reconcile_time_seconds',
        help: 'Time of a pass.',
      }),
      wait: new Histogram({
        ...perQueue,
        buckets,
        name: 'workqueue_queue_duration_seconds',
        help: 'Time in the queue.',
      }),
    };
    const depth: Gauge = new Gauge({
      ...perQueue,
      name: 'workqueue_depth',
      help: 'Keys waiting.',
      collect: () => this.queues.forEach((queue, name) => depth.set({ controller: name, name }, queue.depth)),
    });
    const active: Gauge = new Gauge({
      ...common,
      name: 'controller_runtime_active_workers',
      help: 'Passes running.',
      collect: () => this.queues.forEach((queue, controller) => active.set({ controller }, queue.active)),
    });
  }

  watch(controller: string, queue: WorkQueue): void {
    this.queues.set(controller, queue);
  }

  observer(controller: string): Required<QueueObserver> {
    const queue = { controller, name: controller };
    return {
      added: () => this.counters.adds.inc(queue),
      started: (waited) => this.histograms.wait.observe(queue, waited / 1000),
      finished: (_key, { kind }, millis) => {
        this.counters.passes.inc({ controller, result: resultLabels[kind] });
        this.histograms.pass.observe({ controller }, millis / 1000);
        if (kind !== 'failed') return;
        this.counters.errors.inc({ controller });
        this.counters.retries.inc(queue);
      },
    };
  }
}
