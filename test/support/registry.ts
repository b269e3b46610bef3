import { randomUUID, sign, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { selfSigned, type Certificate } from './certificates.ts';
import { scratchFolder, writeFiles } from './files.ts';
import type { Login } from './git-server.ts';
import { freePort, startProcess, stopProcess, waitFor } from './processes.ts';
import { succeed } from './program.ts';

export type RegistryOptions = {
  login?: Login;
  /** Makes a token service check `login`, or this refresh token. Needs `tls`. */
  identityToken?: string;
  tls?: boolean;
  /** Requires this client certificate. */
  client?: Certificate;
};

/** The Distribution registry on loopback. */
export async function startRegistry(options: RegistryOptions = {}) {
  const { login, identityToken, tls, client } = options;
  const dir = scratchFolder();
  const host = `127.0.0.1:${await freePort()}`;
  const certificate = tls ? await selfSigned() : undefined;
  const tokenService = identityToken ? await startTokenService(certificate, options) : undefined;
  let auth;
  if (tokenService) {
    const realm = `https://127.0.0.1:${tokenService.address()['port']}/token`;
    auth = { token: { realm, service: 'registry', issuer: 'test', rootcertbundle: certificate.certFile } };
  } else if (login) {
    await succeed('htpasswd', ['-cbB', '-C', '4', join(dir, 'htpasswd'), login.username, login.password]);
    auth = { htpasswd: { realm: 'registry', path: join(dir, 'htpasswd') } };
  }
  const secure = certificate && {
    certificate: certificate.certFile,
    key: certificate.keyFile,
    clientcas: client && [client.certFile],
  };
  const storage = { filesystem: { rootdirectory: dir } };
  writeFiles(dir, {
    'config.yml': JSON.stringify({ version: '0.1', storage, auth, http: { addr: host, tls: secure } }),
  });

  const child = startProcess('docker-registry', ['serve', join(dir, 'config.yml')], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  await waitFor(
    () => `the registry:\n${log}`,
    () => log.includes('listening on'),
  );
  return {
    host,
    certificate,
    /** Where the registry keeps a blob or manifest. */
    blobFile: (digest: string) =>
      join(dir, 'docker/registry/v2/blobs/sha256', digest.slice(7, 9), digest.slice(7), 'data'),
    /** A bearer token for `repository:<name>:<actions>`. */
    token: (scope: string) => signToken(certificate, scope),
    stop: async () => {
      tokenService?.close().closeAllConnections();
      await stopProcess(child);
    },
  };
}

async function startTokenService(certificate: Certificate, { login, identityToken }: RegistryOptions): Promise<Server> {
  const server = createServer(certificate, async (request, response) => {
    const form = new URLSearchParams(request.method === 'POST' ? await text(request) : request.url.split('?')[1]);
    const token = signToken(certificate, form.get('scope'));
    if (form.get('grant_type') === 'refresh_token' && form.get('refresh_token') === identityToken) {
      response.end(JSON.stringify({ access_token: token }));
    } else if (request.headers.authorization === `Basic ${btoa(`${login.username}:${login.password}`)}`) {
      response.end(JSON.stringify({ token }));
    } else {
      response.writeHead(401).end();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

function signToken({ cert, key }: Certificate, scope: string): string {
  const [type, name, actions] = scope.split(':');
  const now = Math.floor(Date.now() / 1000);
  const header = { typ: 'JWT', alg: 'ES256', x5c: [new X509Certificate(cert).raw.toString('base64')] };
  const access = [{ type, name, actions: actions.split(',') }];
  const claims = {
    iss: 'test',
    sub: 'test',
    aud: 'registry',
    nbf: now - 60,
    exp: now + 3600,
    jti: randomUUID(),
    access,
  };
  const signed = [header, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  return `${signed}.${sign('sha256', Buffer.from(signed), { key, dsaEncoding: 'ieee-p1363' }).toString('base64url')}`;
}
