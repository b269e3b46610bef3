import { Mirror } from './mirror.ts';
import type { Watched } from './scoped-watch.ts';

/** For each key, what `derive` makes of the objects that other watches hold under it. */
export class DerivedWatch<T> extends Mirror<T> implements Watched<T> {
  readonly synced: Promise<unknown>;

  constructor(sources: Watched<unknown>[], derive: (key: string) => T | undefined) {
    super();
    this.synced = Promise.all(sources.map(({ synced }) => synced));
    for (const source of new Set(sources)) source.onChange((key) => this.record(key, derive(key)));
  }
}
