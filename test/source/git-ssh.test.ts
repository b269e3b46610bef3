import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { homeLogins } from '../../src/source/credentials/home/logins.ts';
import { scratchFolder } from '../support/files.ts';
import { startGitServer } from '../support/git-server.ts';
import { freePort, startProcess, stopProcess, waitFor } from '../support/processes.ts';
import { succeed } from '../support/program.ts';
import { newSshKey, startSshServer } from '../support/ssh-server.ts';
import { failureOf, filesOf, newSources, open, serve, useHome } from './fetching.ts';

const [git, ssh] = await Promise.all([startGitServer(), startSshServer()]);
afterAll(() => Promise.all([git.stop(), ssh.stop()]));
const repo = await git.createRepository('project', { 'a.txt': 'buried' });
const buried = await repo.head();
await repo.commit({ 'a.txt': 'tagged' });
await repo.tag('v1', { annotated: true });
await repo.commit({ 'a.txt': 'main' });
const url = ssh.urlOf(repo);
const sources = newSources();

function login({ privateKey = ssh.key.privateKey, passphrase = '', knownHosts = ssh.knownHosts } = {}) {
  return { credentials: { git: [{ host: '*', sshKey: { privateKey, passphrase, origin: 'test' }, knownHosts }] } };
}
const refsWith = (options, at = url) => open(newSources(), login(options)).gitRefs(at);

test('fetches a branch, an annotated tag, and a commit that the server will not hand out alone', async () => {
  const session = open(sources, login());
  expect(filesOf(await session.git(url))).toEqual({ 'a.txt': 'main' });
  expect(filesOf(await session.git(url, { tag: 'v1' }))).toEqual({ 'a.txt': 'tagged' });
  expect(filesOf(await session.git(url, { commit: buried }))).toEqual({ 'a.txt': 'buried' });
});

test('a push between the look-up and the fetch does not fail it', async () => {
  const moving = await git.createRepository('moving', { 'a.txt': 'before' });
  const session = open(sources, login());
  await session.gitRefs(ssh.urlOf(moving));
  const revision = await moving.commit({ 'a.txt': 'after' });
  expect(await session.git(ssh.urlOf(moving))).toMatchObject({ revision });
});

test('the short form takes a port, and a path stays text', async () => {
  const odd = await git.createRepository("it's $HOME; a repo", { 'a.txt': 'odd' });
  const short = `${ssh.user}@${ssh.host}:${odd.bareDir.slice(1)}`;
  expect((await refsWith({}, short)).branches.get('main')).toBe(await odd.head());
});

test("a missing repository gives the server's words", async () => {
  expect(await failureOf(refsWith({}, `${url}-not`))).toMatch(
    /the server says: .*does not appear to be a git repository/,
  );
});

describe('keys', () => {
  test.each([
    ['ed25519', ['-N', 'open sesame', '-a', '1'], 'open sesame'],
    ['rsa', ['-b', '2048', '-m', 'PEM'], undefined],
    ['ecdsa', ['-m', 'PKCS8', '-N', 'open sesame'], 'open sesame'],
  ])('%s %j, saved on Windows', async (type, args, passphrase) => {
    const key = await newSshKey(type, ...args);
    ssh.authorize(key.publicKey);
    const privateKey = key.privateKey.replaceAll('\n', '\r\n');
    expect((await refsWith({ privateKey, passphrase })).defaultBranch).toBe('main');
    if (passphrase)
      expect(await failureOf(refsWith({ privateKey, passphrase: 'mistaken' }))).toContain(
        'passphrase is missing or wrong',
      );
  });

  test('Ed25519 in PKCS #8, as Flux generates it', async () => {
    const { privateKey, publicKey } = generateKeyPairSync('ed25519');
    const blob = Buffer.concat([
      Buffer.from('\0\0\0\vssh-ed25519\0\0\0 '),
      Buffer.from(publicKey.export({ format: 'jwk' }).x, 'base64url'),
    ]);
    ssh.authorize(`ssh-ed25519 ${blob.toString('base64')}`);
    expect((await refsWith({ privateKey: privateKey.export({ type: 'pkcs8', format: 'pem' }) })).defaultBranch).toBe(
      'main',
    );
  });

  test('a wrong key, a public key and no key are told apart', async () => {
    expect(await failureOf(refsWith(await newSshKey()))).toContain(
      `does not accept the SSH key (test) for user ${ssh.user}`,
    );
    expect(await failureOf(refsWith({ privateKey: ssh.key.publicKey }))).toContain(
      'is not an RSA, ECDSA or Ed25519 private key',
    );
    useHome({ '.ssh/id_ed25519': ssh.key.privateKey, '.ssh/known_hosts': ssh.knownHosts });
    expect(await failureOf(open().git(url))).toContain('no credentials with an SSH key match');
  });
});

describe('known hosts', () => {
  const name = `[127.0.0.1]:${ssh.port}`;

  test('hashed names, patterns, and a key type that is not the first choice', async () => {
    const file = join(scratchFolder({ hosts: ssh.knownHosts }), 'hosts');
    await succeed('ssh-keygen', ['-H', '-f', file]);
    for (const knownHosts of [
      readFileSync(file, 'utf8'),
      `# comment\r\nother,[127.0.*]:* ${ssh.hostKeys.ecdsa} note\r\n`,
    ]) {
      expect((await refsWith({ knownHosts })).defaultBranch).toBe('main');
    }
  });

  test.each([
    ['no entry', '', 'is not in known_hosts'],
    ['an entry for port 22', `127.0.0.1 ${ssh.hostKeys.ed25519}`, 'is not in known_hosts'],
    ['a negated entry', `*,!${name} ${ssh.hostKeys.ed25519}`, 'is not in known_hosts'],
    ['another key', `${name} ${ssh.key.publicKey}`, 'differs from the one in known_hosts'],
    ['a revoked key', `${ssh.knownHosts}@revoked * ${ssh.hostKeys.ed25519}`, 'is revoked'],
  ])('refuses %s', async (_name, knownHosts, message) => {
    expect(await failureOf(refsWith({ knownHosts }))).toContain(message);
  });
});

describe('on the command line', () => {
  const refsAtHome = (at = url, ask?) => open(newSources({ ambient: homeLogins(ask) })).gitRefs(at);

  test('an alias in ~/.ssh/config gives the host, port, user and key', async () => {
    const alias = `Host other\n  Port 1\nHost work\n  HostName 127.0.0.1\n  Port=${ssh.port}\n  User ${ssh.user}\n  IdentityFile "~/my key"\n`;
    useHome({
      '.ssh/config': 'Include conf.d/*\n',
      '.ssh/conf.d/work': alias,
      'my key': ssh.key.privateKey,
      '.ssh/known_hosts': ssh.knownHosts,
    });
    expect((await refsAtHome(`work:${repo.bareDir}`)).defaultBranch).toBe('main');
  });

  test('the agent is used, and a default key when the agent is gone', async () => {
    const SSH_AUTH_SOCK = join(scratchFolder(), 'agent');
    const agent = startProcess('ssh-agent', ['-D', '-a', SSH_AUTH_SOCK], { stdio: 'ignore' });
    onTestFinished(() => stopProcess(agent).then());
    await waitFor('the agent', () => existsSync(SSH_AUTH_SOCK));
    await succeed('ssh-add', [ssh.key.file], { env: { SSH_AUTH_SOCK } });
    useHome({ '.ssh/known_hosts': ssh.knownHosts }, { SSH_AUTH_SOCK });
    expect((await refsAtHome()).defaultBranch).toBe('main');

    await stopProcess(agent);
    useHome(
      { '.ssh/id_ed25519': ssh.key.privateKey },
      { SSH_AUTH_SOCK, KLUCTL_SSH_DISABLE_STRICT_HOST_KEY_CHECKING: 'true' },
    );
    expect((await refsAtHome()).defaultBranch).toBe('main');
  });

  test('a new host and a passphrase are asked about, and the host is remembered', async () => {
    const key = await newSshKey('ed25519', '-N', 'open sesame', '-a', '1');
    ssh.authorize(key.publicKey);
    const home = useHome({ '.ssh/id_ed25519': key.privateKey });
    expect(await failureOf(refsAtHome(url, async () => 'n'))).toContain('is not in known_hosts');
    expect((await refsAtHome(url, async (_question, secret) => (secret ? 'open sesame' : 'yes'))).defaultBranch).toBe(
      'main',
    );
    expect(readFileSync(join(home, '.ssh/known_hosts'), 'utf8')).toBe(ssh.knownHosts);
  });
});

test('git:// is served by git daemon', async () => {
  const port = await freePort();
  const program = join(await repo.git('--exec-path'), 'git-daemon');
  const args = ['--verbose', '--listen=127.0.0.1', `--port=${port}`, '--export-all', `--base-path=${git.root}`];
  const daemon = startProcess(program, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  onTestFinished(() => stopProcess(daemon).then());
  await new Promise((resolve) => daemon.stderr.on('data', resolve));

  const session = open(sources);
  expect(filesOf(await session.git(`git://127.0.0.1:${port}/project.git`))).toEqual({ 'a.txt': 'main' });
  expect(filesOf(await session.git(`git://127.0.0.1:${port}/project.git`, { commit: buried }))).toEqual({
    'a.txt': 'buried',
  });
  expect(await failureOf(session.git(`git://127.0.0.1:${port}/nothing.git`))).toContain('not exported');
});

test.each(['ssh', 'git'])('%s: a silent server and a closed port are errors', async (scheme) => {
  const session = open(newSources({ limits: { stallMillis: 200 } }), login());
  expect(await failureOf(session.git(`${await serve(createServer(), scheme)}/x`))).toContain('silent for 200ms');
  expect(await failureOf(open(sources, login()).git(`${scheme}://127.0.0.1:${await freePort()}/x`))).toContain(
    'ECONNREFUSED',
  );
});

test('an SSH connection that drops in the middle of the pack is an error', async () => {
  const large = await git.createRepository('large', { 'noise.bin': randomBytes(300_000) });
  const relay = createServer((client) => {
    const upstream = connect(ssh.port, '127.0.0.1').on('error', () => {});
    client.on('close', () => upstream.destroy()).pipe(upstream);
    upstream.on('data', (data) => (upstream.bytesRead > 150_000 ? client.destroy() : client.write(data)));
  });
  const relayed = (await serve(relay, 'ssh')).replace('//', `//${ssh.user}@`) + large.bareDir;
  const session = open(sources, login({ knownHosts: `* ${ssh.hostKeys.ed25519}` }));
  expect(await failureOf(session.git(relayed))).toMatch(/closed before the answer was complete|incomplete or damaged/);
});
