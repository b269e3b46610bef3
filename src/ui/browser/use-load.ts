import { useEffect, useState } from 'preact/hooks';
import { call, messageOf } from './server.ts';

export type Loaded<T> = { value?: T; error?: string };

/** Reads again when `version` changes, and shows the last value meanwhile. A slow answer never replaces a later one. */
export function useLoad<T>(path: string, version = 0): Loaded<T> {
  const [state, setState] = useState<Loaded<T> & { path?: string; askedAt: number }>({ askedAt: 0 });
  useEffect(() => {
    const askedAt = performance.now();
    const take = (loaded: Loaded<T>): void =>
      setState((last) => (last.askedAt > askedAt ? last : { ...loaded, path, askedAt }));
    call<T>(path).then(
      (value) => take({ value }),
      (error: unknown) => take({ error: messageOf(error) }),
    );
  }, [path, version]);
  return state.path === path ? state : {};
}
