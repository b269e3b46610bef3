import { createSecureContext } from 'node:tls';
import { EnvHttpProxyAgent, Pool, ProxyAgent, type Dispatcher } from 'undici';
import type { Credentials } from './credentials.ts';

/** Connections to one API server, through the kubeconfig's proxy or the environment's, as kubectl makes them. */
export function createPool(server: URL, tls: Credentials['tls'], proxyUrl: string | undefined): Dispatcher {
  // One context for all connections, or each would parse the certificates again.
  const connect = { ...tls, secureContext: createSecureContext(tls), timeout: 10_000 };
  const keepAlive = { keepAliveTimeout: 60_000 };
  if (proxyUrl) return new ProxyAgent({ uri: proxyUrl, requestTls: connect, ...keepAlive });
  const isLoopback = /^(localhost|127\.[\d.]+|\[::1\])$/.test(server.hostname);
  if (!isLoopback && (process.env.HTTPS_PROXY || process.env.https_proxy)) {
    return new EnvHttpProxyAgent({ connect, requestTls: connect, ...keepAlive });
  }
  return new Pool(server.origin, { connect, ...keepAlive });
}
