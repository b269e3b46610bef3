import type { Readable } from 'node:stream';
import type { Dispatcher } from 'undici';
import { createPatientLimiter } from '../concurrency/patient-limit.ts';
import { abortable, sleep } from '../concurrency/wait.ts';
import { messageOf } from '../errors/errors.ts';
import { ConnectionError, errorFromBody, hasStatus } from './api-error.ts';
import { credentialSource, type Credentials, type Headers } from './credentials.ts';
import type { KubeContext } from './kubeconfig.ts';
import { retryDelay } from './retry.ts';

export type Request = {
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  query?: Record<string, string | number | boolean | undefined>;
  headers?: Headers;
  body?: string;
  signal?: AbortSignal;
  /** Milliseconds without a byte from the server after which the request fails; 0 for no limit. */
  silenceLimit?: number;
  /** False for callers that have their own schedule of attempts. */
  retry?: boolean;
  onWarning?: (message: string) => void;
};

export type TransportOptions = {
  /** Throws to stop a write, as when the operator can no longer show that it leads. */
  beforeWrite?: () => void;
  /** Milliseconds after which a watch that sent nothing is opened again. Servers send a bookmark each minute. */
  watchSilenceLimit?: number;
};

type Session = { dispatcher: Dispatcher; headers: Headers; tlsKey: string };

const requestsInFlight = 20;
/** A request that takes longer, as behind a hanging webhook, lets the next one go. */
const patience = 2000;
const credentialLifetime = 60_000;
const defaultSilenceLimit = 65_000;

function warningsIn(header: string | string[] | undefined): string[] {
  const quoted = [
    ...[header ?? []]
      .flat()
      .join(',')
      .matchAll(/299 \S+ "((?:[^"\\]|\\.)*)"/g),
  ];
  return quoted.map(([, message = '']) => message.replace(/\\(.)/g, '$1'));
}

/** One keep-alive pool to an API server, with credentials and retries. */
export class Transport {
  readonly server: URL;
  private readonly limit = createPatientLimiter(requestsInFlight, patience);
  private readonly readCredentials: () => Promise<Credentials>;
  private session?: Session;
  private renewal?: Promise<Session>;
  private renewedAt = 0;

  constructor(
    readonly context: KubeContext,
    readonly options: TransportOptions,
  ) {
    this.server = new URL(context.cluster.server as string);
    this.readCredentials = credentialSource(context);
  }

  /** The whole answer. Few of these run at once, except the ones that are not retried. */
  text(request: Request): Promise<string> {
    return this.exchange(request, (body) => body.text(), request.retry !== false);
  }

  /** An answer that is read as it comes, such as a watch or a log. */
  stream(request: Request): Promise<Readable> {
    return this.exchange(request, (body) => Promise.resolve(body), false);
  }

  async close(): Promise<void> {
    await this.session?.dispatcher.destroy();
  }

  private async exchange<T>(
    request: Request,
    read: (body: Dispatcher.ResponseData['body']) => Promise<T>,
    queued: boolean,
  ): Promise<T> {
    for (let attempt = 0; ; attempt++) {
      let retryAfter: string | undefined;
      const send = async (): Promise<T> => {
        const { statusCode, headers, body } = await this.send(request);
        for (const warning of warningsIn(headers.warning)) request.onWarning?.(warning);
        const lost = (error: unknown): never => this.failToConnect(error, request);
        if (statusCode < 300) return read(body).catch(lost);
        retryAfter = [headers['retry-after']].flat()[0];
        throw errorFromBody(statusCode, await body.text().catch(lost));
      };
      try {
        return await (queued ? abortable(this.limit(send), request.signal) : send());
      } catch (error) {
        const expired = hasStatus(error, 401) && attempt === 0;
        if (expired) this.renewedAt = 0;
        const delay = expired ? 0 : retryDelay(error, request.method ?? 'GET', attempt, retryAfter);
        if (delay === undefined || request.retry === false) throw error;
        await sleep(delay, request.signal);
      }
    }
  }

  private async send(request: Request): Promise<Dispatcher.ResponseData> {
    const { method = 'GET', body, signal, silenceLimit = defaultSilenceLimit } = request;
    const { dispatcher, headers } = await this.currentSession();
    signal?.throwIfAborted();
    if (method !== 'GET') this.options.beforeWrite?.();
    const query = new URLSearchParams();
    for (const [key, value] of Object.entries(request.query ?? {})) {
      if (value !== undefined) query.set(key, String(value));
    }
    return dispatcher
      .request({
        origin: this.server.origin,
        path: `${this.server.pathname.replace(/\/$/, '')}${request.path}${query.size > 0 ? `?${query.toString()}` : ''}`,
        method,
        headers: { 'User-Agent': 'clew', Accept: 'application/json', ...headers, ...request.headers },
        body,
        signal,
        headersTimeout: silenceLimit,
        bodyTimeout: silenceLimit,
      })
      .catch((error: unknown) => this.failToConnect(error, request));
  }

  private failToConnect(cause: unknown, { signal }: Request): never {
    signal?.throwIfAborted();
    throw new ConnectionError(`no answer from the API server at ${this.server.host}: ${messageOf(cause)}`, { cause });
  }

  private currentSession(): Promise<Session> {
    if (!this.renewal || Date.now() - this.renewedAt > credentialLifetime) {
      this.renewedAt = Date.now();
      this.renewal = this.renewSession();
      this.renewal.catch(() => (this.renewedAt = 0));
    }
    return this.renewal;
  }

  private async renewSession(): Promise<Session> {
    const { tls, headers } = await this.readCredentials();
    const tlsKey = JSON.stringify(tls);
    let dispatcher = this.session?.dispatcher;
    if (!dispatcher || this.session?.tlsKey !== tlsKey) {
      dispatcher?.close().catch(() => {});
      const { createPool } = await import('./pool.ts');
      dispatcher = createPool(this.server, tls, this.context.cluster['proxy-url'] as string | undefined);
    }
    return (this.session = { dispatcher, headers, tlsKey });
  }
}
