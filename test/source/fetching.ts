import { onTestFinished } from 'vitest';
import type { SessionOptions } from '../../src/source/session.ts';
import type { Snapshot } from '../../src/source/snapshot.ts';
import { Sources, type SourcesOptions } from '../../src/source/sources.ts';
import { openTree } from '../../src/source/tree/tree.ts';
import { scratchFolder } from '../support/files.ts';

export function newSources(options: SourcesOptions = {}): Sources {
  return new Sources({ cacheDir: scratchFolder(), ...options });
}

/** A session that closes with the test. Lists that `credentials` leaves out are empty. */
export function open(
  sources = newSources(),
  { credentials = {}, ...options }: Omit<SessionOptions, 'credentials'> & { credentials?: object } = {},
) {
  const session = sources.open({ ...options, credentials: { git: [], oci: [], helm: [], ...credentials } });
  onTestFinished(() => session.close());
  return session;
}

export function filesOf(snapshot: Snapshot): Record<string, string> {
  const tree = openTree(snapshot);
  const files = [...tree.walk('')].filter(({ type }) => type === 'file');
  return Object.fromEntries(files.map(({ path }) => [path, tree.read(path).toString()]));
}

export async function failureOf(work: Promise<unknown>): Promise<string> {
  const error = await work.then(
    () => new Error('it succeeded'),
    (thrown) => thrown,
  );
  if (error.name !== 'UserError') throw error;
  return error.message;
}
