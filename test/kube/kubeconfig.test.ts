import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { credentialSource } from '../../src/kube/credentials.ts';
import { hostAccessFields, loadKubeconfig, parseKubeconfig, selectContext } from '../../src/kube/kubeconfig.ts';
import { scratchFolder, writeFiles } from '../support/files.ts';

const config = (name, server, user = '{}') => `current-context: ${name}
contexts: [{name: ${name}, context: {cluster: shared, user: ${name}}}]
clusters: [{name: shared, cluster: {server: "${server}"}}]
users: [{name: ${name}, user: ${user}}]
`;

afterEach(() => vi.unstubAllEnvs());

test('merges the files of KUBECONFIG, the first definition winning', () => {
  const dir = scratchFolder({ a: config('a', 'https://a.invalid'), b: config('b', 'https://b.invalid') });
  vi.stubEnv('KUBECONFIG', ['missing', 'a', 'b'].map((name) => join(dir, name)).join(':'));
  expect(selectContext(loadKubeconfig()).name).toBe('a');
  expect(selectContext(loadKubeconfig(), 'b').cluster.server).toBe('https://a.invalid');
  expect(() => selectContext(loadKubeconfig(), 'c')).toThrow('context c is not in the kubeconfig; it has: a, b');
});

test('follows a token file beside the kubeconfig as it rotates', async () => {
  const dir = scratchFolder({ config: config('a', 'https://a.invalid', '{tokenFile: token}'), token: 'one\n' });
  const read = credentialSource(selectContext(loadKubeconfig(join(dir, 'config'))));
  expect((await read()).headers.Authorization).toBe('Bearer one');
  writeFiles(dir, { token: 'two' });
  expect((await read()).headers.Authorization).toBe('Bearer two');
});

test('runs an exec plugin for its token', async () => {
  const plugin = { command: 'echo', args: ['{"status": {"token": "made"}}'] };
  const context = selectContext(
    parseKubeconfig(config('a', 'https://a.invalid', JSON.stringify({ exec: plugin })), 'test'),
  );
  expect(hostAccessFields(context)).toEqual(['exec']);
  expect((await credentialSource(context)()).headers.Authorization).toBe('Bearer made');
});

test('names the line of broken YAML without quoting it', () => {
  expect(() => parseKubeconfig('users:\n- token: hunter2: x\n', 'Secret x')).toThrow(
    /^Secret x, line 2: not valid YAML$/,
  );
});
