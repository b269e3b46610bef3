import { UserError } from '../../errors/errors.ts';
import { getKey, isJsonObject, type Json, type JsonObject } from '../../json/value.ts';
import { readYaml } from '../../yaml/read.ts';
import { leavesOf } from '../sensitive.ts';
import type { Found, VarsContext } from './loaded.ts';

export function loadEnvironment({ inputs, entry }: VarsContext, shape: JsonObject): Found {
  const { environment } = inputs.session.request;
  const unset: string[] = [];
  const secrets: string[] = [];

  function resolveLeaf(leaf: string): Json | undefined {
    const [name = '', ...rest] = leaf.split(':');
    const given = getKey(environment, name);
    if (given === undefined && rest.length === 0) return void unset.push(name);
    const text = given ?? rest.join(':');
    if (given === undefined && text === '') return '';
    const value = readYaml(text, { file: `environment variable ${name}`, secret: true });
    if (given !== undefined) secrets.push(given, ...leavesOf(value));
    return value;
  }

  function resolve(node: Json | undefined): Json | undefined {
    if (typeof node === 'string') return resolveLeaf(node);
    if (Array.isArray(node)) return node.map(resolve).filter((item) => item !== undefined);
    if (!isJsonObject(node)) throw new UserError('each value under systemEnvVars must be NAME or NAME:default');
    const members = Object.entries(node).map(([key, member]) => [key, resolve(member)] as const);
    const present = members.filter(([, member]) => member !== undefined);
    return present.length > 0 ? Object.fromEntries(present) : undefined;
  }

  const value = resolve(shape) ?? {};
  if (unset.length > 0 && !entry.ignoreMissing) {
    throw new UserError(
      `the environment has no ${unset.join(', ')}; in the operator a project sees only what --allow-env names`,
    );
  }
  return { value, sensitive: true, secrets };
}
