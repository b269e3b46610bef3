import { Counter, Gauge, type Registry } from 'prom-client';

export type Census = Iterable<{ kind: string; dialect?: string; reasons: string[] }>;

export class ReplicationMetrics {
  readonly refusals: Counter<'kind' | 'reason'>;
  readonly writes: Counter<'kind' | 'verb'>;
  private readonly censuses: (() => Census)[] = [];

  constructor(registry: Registry) {
    const registers = [registry];
    const targets = (): Census => this.censuses.flatMap((census) => [...census()]);
    const replicas: Gauge = new Gauge({
      registers,
      name: 'clew_replicas',
      help: 'Replicas that are as their sources ask.',
      labelNames: ['kind', 'dialect'],
      collect() {
        replicas.reset();
        for (const { kind, dialect } of targets()) if (dialect) replicas.inc({ kind, dialect });
      },
    });
    const refused: Gauge = new Gauge({
      registers,
      name: 'clew_replication_refused',
      help: 'Refusals that still stand.',
      labelNames: ['kind', 'reason'],
      collect() {
        refused.reset();
        for (const { kind, reasons } of targets()) for (const reason of reasons) refused.inc({ kind, reason });
      },
    });
    this.refusals = new Counter({
      registers,
      name: 'clew_replication_refusals_total',
      help: 'Refusals, each counted when it first occurs.',
      labelNames: ['kind', 'reason'],
    });
    this.writes = new Counter({
      registers,
      name: 'clew_replication_writes_total',
      help: 'Writes to replicas.',
      labelNames: ['kind', 'verb'],
    });
  }

  count(census: () => Census): void {
    this.censuses.push(census);
  }
}
