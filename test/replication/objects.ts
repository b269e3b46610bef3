import { splitKey } from '../../src/kube/resources.ts';

const dialect = (prefix: string) => (annotations: Record<string, string | null>) =>
  Object.fromEntries(Object.entries(annotations).map(([name, value]) => [prefix + name, value]));

export const mittwald = dialect('replicator.v1.mittwald.de/');
export const k8s = dialect('k8s-replicator/');
export const olli = dialect('v1.kubernetes-replicator.olli.com/');
export const reflector = dialect('reflector.v1.k8s.emberstack.com/');
export const generator = dialect('secret-generator.v1.mittwald.de/');

const mapValues = (map, change) =>
  Object.fromEntries(Object.entries(map ?? {}).map(([key, value]) => [key, change(value)]));

export const encoded = (data) =>
  mapValues(data, (text) => (text === null ? null : Buffer.from(text).toString('base64')));
export const decoded = (secret) => secret && mapValues(secret.data, (value) => Buffer.from(value, 'base64').toString());

/** `fields.metadata` adds to the metadata. */
export function object(kind: string, key: string, annotations = {}, { metadata = {}, ...fields } = {}) {
  const apiVersion = kind.startsWith('Role') ? 'rbac.authorization.k8s.io/v1' : 'v1';
  return { apiVersion, kind, metadata: { ...splitKey(key), annotations, ...metadata }, ...fields };
}

export const secret = (key: string, annotations = {}, data = {}, fields = {}) =>
  object('Secret', key, annotations, { data: encoded(data), ...fields });
