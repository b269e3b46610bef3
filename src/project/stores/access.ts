import type { Keys } from './keys.ts';

export type ServiceAccountRef = { name: string; namespace: string };

/** A service account's token for `sts.amazonaws.com`, and the role that its annotation names. */
export type WebIdentity = { roleArn: string; token: string };

export type Login = { username: string; password: string };

/** How one render reaches secrets. Use one object for the whole render: logins and credentials are kept with it. */
export type SecretAccess = {
  keys: Keys;
  /** The target's `aws` field. */
  aws?: { profile?: string; serviceAccount?: ServiceAccountRef };
  /**
   * Gives undefined when the account has no role. Without an argument it is asked for the deployment's own
   * account, which only the operator has.
   */
  webIdentity?: (account?: ServiceAccountRef) => Promise<WebIdentity | undefined>;
  /** Asks the user to log in to an `http` source. Absent where nobody can answer. */
  askLogin?: (host: string, realm: string) => Promise<Login>;
  warn: (message: string) => void;
  signal?: AbortSignal;
};

/** Makes `compute` run once for each access and name. */
export function oncePerAccess<T>(
  compute: (access: SecretAccess, name: string) => T,
): (access: SecretAccess, name?: string) => T {
  const results = new WeakMap<SecretAccess, Map<string, T>>();
  return (access, name = '') => {
    const known = results.get(access) ?? new Map<string, T>();
    results.set(access, known);
    if (!known.has(name)) known.set(name, compute(access, name));
    return known.get(name) as T;
  };
}
