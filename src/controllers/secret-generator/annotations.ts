import { commaList } from '../../api/comma-list.ts';
import { annotationOf, type KubeObject } from '../../api/object.ts';
import { fieldManager as deployManager } from '../../deploy/removal/ownership.ts';
import { dig } from '../../json/value.ts';
import { didYouMean } from '../../spelling/near-miss.ts';
import { completeKeyPair, lacks, OrderReader, privateKeyName, type Notice, type Order } from './order.ts';
import type { Defaults } from './settings.ts';

export const prefix = 'secret-generator.v1.mittwald.de/';
const optionNames = ['type', 'autogenerate', 'length', 'encoding', 'basic-auth-username', 'regenerate'];
const servedRequest = 'clew/regenerated-for';

export type AnnotatedPlan = {
  orders: Order[];
  /** Null removes an annotation. */
  annotations: Record<string, string | null>;
  notices: Notice[];
};

function option(secret: KubeObject, name: string): string | undefined {
  return annotationOf(secret, prefix + name);
}

export function asksForGeneration(secret: KubeObject): boolean {
  return option(secret, 'autogenerate') !== undefined || Boolean(option(secret, 'type'));
}

/** Annotations that are silently without effect. They stop nothing. */
export function ineffectiveAnnotations(secret: KubeObject): Notice[] {
  const names = Object.keys(secret.metadata.annotations ?? {}).filter((name) => name.startsWith(prefix));
  const problems = names.flatMap((name) => {
    const given = name.slice(prefix.length);
    const hint = optionNames.includes(given) ? undefined : didYouMean(given, optionNames);
    return hint ? `${name}: unknown annotation; ${hint}` : [];
  });
  if (option(secret, 'regenerate') !== undefined && !asksForGeneration(secret)) {
    problems.push(
      `${prefix}regenerate: needs autogenerate or type. If a resource owns this Secret, remove the key instead`,
    );
  }
  return problems.map((message) => ({ reason: 'IneffectiveAnnotation', message }));
}

/** Whether the Secret asks for values that it does not have yet. */
export function awaitsGeneration(secret: KubeObject): boolean {
  const type = option(secret, 'type');
  const keys = type === 'ssh-keypair' ? [privateKeyName] : type === 'basic-auth' ? ['auth'] : undefined;
  return (keys ?? commaList(option(secret, 'autogenerate'))).some((key) => lacks(secret, key));
}

/**
 * A request is removed when it is served. One that a deployment applied would come back with each deploy and rotate
 * the values every time, so it stays and its text is noted instead.
 */
function readRequest(secret: KubeObject): { request?: string; answer: AnnotatedPlan['annotations'] } {
  const request = option(secret, 'regenerate');
  const served = annotationOf(secret, servedRequest);
  if (request === undefined) return { answer: served === undefined ? {} : { [servedRequest]: null } };
  const isDeployed = secret.metadata.managedFields?.some(
    ({ manager, fieldsV1 }) =>
      manager === deployManager && dig(fieldsV1, 'f:metadata', 'f:annotations', `f:${prefix}regenerate`),
  );
  if (!isDeployed) return { request, answer: { [`${prefix}regenerate`]: null } };
  return request === served ? { answer: {} } : { request, answer: { [servedRequest]: request } };
}

function orderStrings(secret: KubeObject, request: string | undefined, reader: OrderReader): Order[] {
  const keys = commaList(option(secret, 'autogenerate'));
  if (keys.length === 0) reader.fail('autogenerate', 'names no key to generate');
  reader.checkKeys('autogenerate', keys);
  const requested = request === 'yes' || request === 'true' ? keys : commaList(request);
  for (const key of requested.filter((name) => !keys.includes(name))) {
    reader.notice(
      'regenerate',
      'UnknownKey',
      `${JSON.stringify(key)} is not listed in autogenerate and stays as it is`,
    );
  }
  return keys
    .filter((key) => lacks(secret, key) || requested.includes(key))
    .map((key) => ({
      make: 'random',
      key,
      format: reader.format(option(secret, 'length'), option(secret, 'encoding')),
    }));
}

function ordersFor(type: string, secret: KubeObject, request: string | undefined, reader: OrderReader): Order[] {
  switch (type) {
    case 'string':
      return orderStrings(secret, request, reader);
    case 'ssh-keypair':
      return request || lacks(secret, privateKeyName)
        ? [reader.keyPair(option(secret, 'length'))]
        : completeKeyPair(secret);
    case 'basic-auth': {
      if (!request && !lacks(secret, 'auth')) return [];
      const format = reader.format(option(secret, 'length'), option(secret, 'encoding'));
      return [reader.login('basic-auth-username', option(secret, 'basic-auth-username'), format)];
    }
    default:
      return reader.fail('type', `${JSON.stringify(type)} is not string, ssh-keypair or basic-auth`);
  }
}

/** What an annotated Secret needs. Throws a `UserError` for an annotation that cannot be followed. */
export function planAnnotated(secret: KubeObject, defaults: Defaults, time: string): AnnotatedPlan {
  const reader = new OrderReader(defaults, (name) => prefix + name);
  const type = option(secret, 'type') || 'string';
  const { request, answer } = readRequest(secret);
  const orders = ordersFor(type, secret, request, reader);
  const isWhole = type === 'string' && orders.length === commaList(option(secret, 'autogenerate')).length;
  const stamps = {
    ...(option(secret, 'type') === undefined && { [`${prefix}type`]: type }),
    ...(isWhole && { [`${prefix}secure`]: 'yes' }),
    [`${prefix}autogenerate-generated-at`]: time,
  };
  return { orders, annotations: { ...answer, ...(orders.length > 0 && stamps) }, notices: reader.notices };
}
