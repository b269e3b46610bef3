import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { decryptSops } from '../../src/project/sops/decrypt.ts';
import { scratchFolder } from '../support/files.ts';
import { succeed } from '../support/program.ts';
import './loopback-only.mjs';

/** An environment with none of the developer's own keys, profiles or cloud logins. */
export function bareEnvironment() {
  const own = Object.keys(process.env).filter((name) =>
    /^(SOPS|VAULT|AWS(?!_SDK)|AZURE|GOOGLE|CLOUDSDK)_|^GNUPGHOME$|_proxy$/i.test(name),
  );
  const home = scratchFolder();
  return {
    ...Object.fromEntries(own.map((name) => [name, undefined])),
    HOME: home,
    XDG_CONFIG_HOME: join(home, '.config'),
    AWS_EC2_METADATA_DISABLED: 'true',
    METADATA_SERVER_DETECTION: 'none',
    AZURE_TOKEN_CREDENTIALS: 'EnvironmentCredential',
    NODE_OPTIONS: `--import=${new URL('loopback-only.mjs', import.meta.url).href}`,
  };
}

/** Gives this process a bare environment with `variables` in it. */
export function useEnvironment(variables = {}) {
  for (const [name, value] of Object.entries({ ...bareEnvironment(), ...variables })) vi.stubEnv(name, value);
}

export async function newAgeKey() {
  const file = await succeed('age-keygen', []);
  return { file, recipient: /age1\w+/.exec(file)[0] };
}

/** Runs the real `sops` on a file of this name and content. */
export function sops(args: string[], name: string, content: string | Buffer, env = {}, config = '{}') {
  const cwd = scratchFolder({ [name]: content, '.sops.yaml': config });
  return succeed('sops', [...args, name], { cwd, env: { ...bareEnvironment(), ...env } });
}

export const encrypt = (name: string, content: string | Buffer, { recipient }, ...flags: string[]) =>
  sops(['encrypt', '--age', recipient, ...flags], name, content);

export function accessWith(keys, more = {}) {
  const warnings: string[] = [];
  return { keys: { ambient: false, ...keys }, warn: (message) => warnings.push(message), warnings, ...more };
}

export const decrypt = async (path: string, text: string, access) =>
  (await decryptSops({ path, text, templated: false }, access)).text;

/** A key pair in a new GnuPG home. Call `stop` to end the agent that GnuPG starts. */
export async function newPgpKey() {
  const env = { GNUPGHOME: scratchFolder() };
  const gpg = (...args) => succeed('gpg', ['--batch', '--passphrase', '', ...args], { env });
  await gpg('--quick-generate-key', 'clew@example.test', 'rsa2048', 'encr', 'never');
  const fingerprint = /^fpr:+(\w+)/m.exec(await gpg('--list-keys', '--with-colons'))[1];
  const armored = await gpg('--armor', '--export-secret-keys');
  return { env, fingerprint, armored, stop: () => succeed('gpgconf', ['--kill', 'all'], { env }) };
}

export async function newCertificate() {
  const cwd = scratchFolder();
  const request = 'req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test';
  await succeed('openssl', [...request.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1'], { cwd });
  const [certFile, keyFile] = [join(cwd, 'cert.pem'), join(cwd, 'key.pem')];
  return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
}
