import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { messageOf, UserError } from '../../errors/errors.ts';
import { getKey, isJsonObject } from '../../json/value.ts';
import type { FlagOrigin } from './command.ts';
import { flagName, parseFlagValue, variableName, type Flag, type FlagSet, type FlagValue } from './flags.ts';
import type { GivenFlags } from './parser.ts';

type Setting = { origin: FlagOrigin; where: string; text: string };

type ConfigFile = { path: string; content: Record<string, unknown> };

export type Settings = { values: Record<string, FlagValue>; origins: Map<string, FlagOrigin> };

/** A flag beats the environment, which beats config.yaml. Lists join all three, the weakest first. */
export async function resolveSettings(flags: FlagSet, given: GivenFlags): Promise<Settings> {
  const config = await readConfigFile();
  const settings: Settings = { values: {}, origins: new Map() };
  for (const [key, flag] of Object.entries(flags)) {
    const where = `--${flagName(key)}`;
    const found: Setting[] = [
      ...(config ? fromFile(key, flag, config) : []),
      ...fromEnvironment(key, flag),
      ...(given.get(key) ?? []).map((text) => ({ origin: 'flag' as const, where, text })),
    ];
    const last = found.at(-1);
    settings.origins.set(key, last?.origin ?? 'default');
    if (flag.type === 'list') settings.values[key] = found.map(({ text }) => text);
    else settings.values[key] = last ? parse(flag, last) : defaultOf(key, flag);
  }
  return settings;
}

function parse(flag: Flag, { where, text }: Setting): FlagValue {
  try {
    return parseFlagValue(flag, text);
  } catch (error) {
    throw new UserError(`${where}: ${messageOf(error)}`);
  }
}

function defaultOf(key: string, flag: Exclude<Flag, { type: 'list' }>): FlagValue {
  if (flag.type === 'string' && flag.required) throw new UserError(`--${flagName(key)} is required`);
  if (flag.default !== undefined) return parseFlagValue(flag, String(flag.default));
  return flag.type === 'boolean' ? false : undefined;
}

function fromEnvironment(key: string, flag: Flag): Setting[] {
  if (flag.environment === false) return [];
  const name = variableName(key);
  const indexOf = (variable: string): number => Number(variable.slice(name.length + 1));
  const isIndexed = (variable: string): boolean =>
    variable.startsWith(name) && /^_\d+$/.test(variable.slice(name.length));
  const indexed = flag.type === 'list' ? Object.keys(process.env).filter(isIndexed) : [];
  return [name, ...indexed.sort((a, b) => indexOf(a) - indexOf(b))].flatMap((where) => {
    const text = process.env[where];
    return text ? [{ origin: 'environment', where, text }] : [];
  });
}

function fromFile(key: string, flag: Flag, { path, content }: ConfigFile): Setting[] {
  const where = `${path}: ${flagName(key)}`;
  const value = getKey(content, flagName(key)) ?? '';
  const entries: unknown[] = flag.type === 'list' && Array.isArray(value) ? value : [value];
  return entries.flatMap((text) => {
    if (typeof text === 'string') return text ? [{ origin: 'file', where, text }] : [];
    throw new UserError(`${where} must be ${flag.type === 'list' ? 'a list of plain values' : 'a single value'}`);
  });
}

async function readConfigFile(): Promise<ConfigFile | undefined> {
  const path = ['/etc/kluctl/config.yaml', join(homedir(), '.kluctl/config.yaml')].find((file) => existsSync(file));
  if (path === undefined) return undefined;
  const { parse: parseYaml } = await import('yaml');
  let content: unknown;
  try {
    // Values stay text, as on the command line: version 1.30 must not become 1.3.
    content = parseYaml(readFileSync(path, 'utf8'), { schema: 'failsafe', customTags: ['null'], logLevel: 'error' });
  } catch (error) {
    // The lines after the first quote the file, which may hold passwords.
    throw new UserError(`${path}: ${messageOf(error).replace(/:?\n[^]*/, '')}`);
  }
  if (content !== null && !isJsonObject(content)) throw new UserError(`${path} must map flag names to values`);
  return { path, content: content ?? {} };
}
