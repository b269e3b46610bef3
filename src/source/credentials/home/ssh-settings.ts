import { readdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, delimiter, dirname, join, resolve } from 'node:path';
import { parseBoolean } from '../../../api/object.ts';
import { hostPatternsMatch } from '../../git/ssh/known-hosts.ts';
import type { GitUrl } from '../../git/url.ts';
import type { SshSettings } from '../ambient.ts';
import { expandHome, readIfPresent } from './files.ts';

const defaultKeys = ['~/.ssh/id_rsa', '~/.ssh/id_ecdsa', '~/.ssh/id_ed25519'];
const deepestInclude = 8;

export function knownHostsFiles(): string[] {
  const named = process.env.SSH_KNOWN_HOSTS;
  return named ? named.split(delimiter) : ['~/.ssh/known_hosts', '/etc/ssh/ssh_known_hosts'];
}

export function sshSettings({ hostname: alias }: GitUrl): SshSettings {
  const options = optionsFor(alias, '~/.ssh/config', 0);
  const all = (name: string): string[] => options.flatMap(([key, ...values]) => (key === name ? values : []));
  const first = (name: string): string | undefined => all(name)[0];
  const hostname = first('hostname')?.replaceAll('%h', alias).toLowerCase() ?? alias;
  const expand = (path: string): string => expandHome(path.replaceAll('%d', homedir()).replaceAll('%h', hostname));
  const keyFiles = first('identityfile') ? all('identityfile') : defaultKeys;
  const agent = first('identityagent')?.replace(/^\$?SSH_AUTH_SOCK$/, '') || process.env.SSH_AUTH_SOCK;
  const keys = keyFiles.map((origin) => ({ origin, privateKey: readIfPresent(expand(origin)) ?? '' }));
  // With several accounts on one server, the agent's first key would log in as the wrong one.
  const ownKeysOnly =
    first('identitiesonly') === 'yes' && keys.some(({ privateKey }) => privateKey.includes('PRIVATE KEY'));
  const hostFiles = [...knownHostsFiles(), ...all('userknownhostsfile')];
  return {
    hostname,
    port: Number(first('port')) || undefined,
    username: first('user'),
    keys: keys.filter(({ privateKey }) => /PRIVATE KEY|^PuTTY/.test(privateKey)),
    agent: agent && agent !== 'none' && !ownKeysOnly ? expand(agent) : undefined,
    knownHosts: hostFiles.map((file) => readIfPresent(expand(file)) ?? '').join('\n'),
    acceptAnyHostKey: parseBoolean(process.env.KLUCTL_SSH_DISABLE_STRICT_HOST_KEY_CHECKING ?? ''),
  };
}

/** The lines of an ssh_config that apply to a host, each as its lower-cased keyword and its values. */
function optionsFor(host: string, file: string, depth: number): string[][] {
  let applies = true;
  return (readIfPresent(file) ?? '').split('\n').flatMap((line) => {
    const [, written = '', rest = ''] = /^\s*(\w+)[\s=]+(.*)/.exec(line) ?? [];
    const keyword = written.toLowerCase();
    const values = (rest.replace(/\s#.*/, '').match(/"[^"]*"|\S+/g) ?? []).map((value) => value.replaceAll('"', ''));
    if (keyword === 'host') applies = hostPatternsMatch(values, host);
    if (keyword === 'match') applies = values.join() === 'all';
    if (!applies) return [];
    if (keyword !== 'include' || depth === deepestInclude) return [[keyword, ...values]];
    return values.flatMap(includedFiles).flatMap((included) => optionsFor(host, included, depth + 1));
  });
}

function includedFiles(pattern: string): string[] {
  const path = resolve(expandHome('~/.ssh'), expandHome(pattern));
  try {
    const names = readdirSync(dirname(path)).filter((name) => hostPatternsMatch([basename(path)], name.toLowerCase()));
    return names.sort().map((name) => join(dirname(path), name));
  } catch {
    return [];
  }
}
