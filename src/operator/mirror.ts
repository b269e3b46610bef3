import type { ChangeListener } from '../kube/informer.ts';

/** The reading side of a watch whose objects come from other watches. */
export abstract class Mirror<T> {
  private readonly held = new Map<string, T>();
  private readonly listeners: ChangeListener<T>[] = [];

  get(key: string): T | undefined {
    return this.held.get(key);
  }

  values(): Iterable<T> {
    return this.held.values();
  }

  onChange(listener: ChangeListener<T>): void {
    this.listeners.push(listener);
    for (const [key, value] of this.held) listener(key, value, undefined);
  }

  protected record(key: string, value: T | undefined): void {
    const previous = this.held.get(key);
    if (value === previous) return;
    if (value === undefined) this.held.delete(key);
    else this.held.set(key, value);
    for (const listener of this.listeners) listener(key, value, previous);
  }

  protected clear(): void {
    for (const key of this.held.keys()) this.record(key, undefined);
  }
}
