import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { selfSigned, type Certificate } from './certificates.ts';
import { scratchFolder, writeFiles, type Files } from './files.ts';
import { freePort } from './processes.ts';
import { succeed } from './program.ts';

/** Keeps the developer's own git configuration out. */
export const gitEnv = {
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_AUTHOR_NAME: 'Test',
  GIT_AUTHOR_EMAIL: 'test@example.com',
  GIT_COMMITTER_NAME: 'Test',
  GIT_COMMITTER_EMAIL: 'test@example.com',
};

/** A working copy in `dir`. On a server, the served repository is `bareDir`, and `origin` is its `url`. */
export class TestRepository {
  readonly dir = scratchFolder();

  constructor(
    readonly url?: string,
    readonly bareDir?: string,
  ) {}

  /** A checkout that no server serves. */
  static async local(files: Files): Promise<TestRepository> {
    return new TestRepository().initialise(files);
  }

  async initialise(files?: Files): Promise<this> {
    await this.git('init', '-q', '--template=', '-b', 'main');
    if (this.bareDir) {
      await this.git('init', '-q', '--template=', '--bare', '-b', 'main', this.bareDir);
      await this.git('remote', 'add', 'origin', this.url);
    }
    if (files) await this.commit(files);
    return this;
  }

  async git(...args: string[]): Promise<string> {
    return (await succeed('git', args, { cwd: this.dir, env: gitEnv })).trim();
  }

  /** Commits on the current branch and pushes. Gives the commit. */
  async commit(files: Files, message = 'Change files'): Promise<string> {
    writeFiles(this.dir, files);
    await this.git('add', '-A');
    await this.git('commit', '-q', '--allow-empty', '-m', message);
    await this.push();
    return this.head();
  }

  head(): Promise<string> {
    return this.git('rev-parse', 'HEAD');
  }

  /** Tags the current commit, or moves the tag there, and pushes. */
  async tag(name: string, { annotated = false } = {}): Promise<void> {
    await this.git('tag', '-f', ...(annotated ? ['-m', name] : []), name);
    await this.push();
  }

  /** Makes the server's refs those of the working copy, by force and with deletions. */
  async push(): Promise<void> {
    if (this.bareDir) await this.git('push', '-q', '--mirror', this.bareDir);
  }
}

export type Login = { username: string; password: string };
export type GitServerOptions = { login?: Login; tls?: boolean };

/** `git http-backend` on loopback. */
export class GitServer {
  /** Holds the bare repositories, for other protocols to serve too. */
  readonly root = scratchFolder();
  /** Requests that were let in: ref look-ups, and fetches with the bytes sent for them. */
  readonly counts = { lookUps: 0, fetches: 0, fetchedBytes: 0 };
  /** Sees each request first, and returns true if it has answered. */
  intercept?: (request: IncomingMessage, response: ServerResponse) => boolean | void;
  private server: Server;

  /** `login` may be changed while the server runs. */
  constructor(
    readonly port: number,
    public login?: Login,
    readonly certificate?: Certificate,
  ) {}

  /** As credentials name it. */
  get host(): string {
    return `127.0.0.1:${this.port}`;
  }

  get url(): string {
    return `${this.certificate ? 'https' : 'http'}://${this.host}`;
  }

  /** With `files`, it has one commit on `main`. */
  createRepository(name: string, files?: Files): Promise<TestRepository> {
    return new TestRepository(`${this.url}/${name}.git`, join(this.root, `${name}.git`)).initialise(files);
  }

  /** After `stop`, it comes back on the same port. */
  async start(): Promise<this> {
    const handle = (request, response) => this.handle(request, response);
    this.server = this.certificate ? createTlsServer(this.certificate, handle) : createServer(handle);
    await once(this.server.listen(this.port, '127.0.0.1'), 'listening');
    return this;
  }

  async stop(): Promise<void> {
    if (!this.server.listening) return;
    this.server.close().closeAllConnections();
    await once(this.server, 'close');
  }

  private handle(request: IncomingMessage, response: ServerResponse): void {
    if (this.intercept?.(request, response)) return;
    const expected = this.login && `Basic ${btoa(`${this.login.username}:${this.login.password}`)}`;
    if (expected && request.headers.authorization !== expected) {
      response.writeHead(401, { 'www-authenticate': 'Basic realm="git"' }).end();
      return;
    }
    this.counts[request.method === 'GET' ? 'lookUps' : 'fetches']++;
    this.runBackend(request, response).catch(() => response.destroy());
  }

  private async runBackend(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const url = new URL(request.url, this.url);
    const env = {
      ...gitEnv,
      PATH: process.env.PATH,
      GIT_PROJECT_ROOT: this.root,
      GIT_HTTP_EXPORT_ALL: '1',
      GIT_PROTOCOL: String(request.headers['git-protocol'] ?? ''),
      REQUEST_METHOD: request.method,
      PATH_INFO: decodeURIComponent(url.pathname),
      QUERY_STRING: url.search.slice(1),
      CONTENT_TYPE: request.headers['content-type'],
      HTTP_CONTENT_ENCODING: request.headers['content-encoding'],
    };
    const backend = spawn('git', ['http-backend'], { env, stdio: ['pipe', 'pipe', 'ignore'] });
    request.pipe(backend.stdin.on('error', () => {}));
    let head = Buffer.alloc(0);
    for await (let chunk of backend.stdout) {
      if (!response.headersSent) {
        head = Buffer.concat([head, chunk]);
        const end = head.indexOf('\r\n\r\n');
        if (end < 0) continue;
        const lines = head.toString('latin1', 0, end).split('\r\n');
        const { Status = '200', ...headers } = Object.fromEntries(lines.map((line) => line.split(': ')));
        response.writeHead(parseInt(Status), headers);
        chunk = head.subarray(end + 4);
      }
      if (request.method === 'POST') this.counts.fetchedBytes += chunk.length;
      response.write(chunk);
    }
    response.end();
  }
}

/** With `tls`, clients must trust `server.certificate.cert`. */
export async function startGitServer({ login, tls }: GitServerOptions = {}): Promise<GitServer> {
  return new GitServer(await freePort(), login, tls ? await selfSigned() : undefined).start();
}
