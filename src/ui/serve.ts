import type { AddressInfo } from 'node:net';
import type { KubeContext } from '../kube/kubeconfig.ts';
import { listen } from '../operator/listen.ts';
import type { Log } from '../operator/log.ts';
import { Api } from './api.ts';
import type { Access } from './auth/access.ts';
import { Fleet } from './fleet.ts';
import { assetRoutes } from './http/assets.ts';
import { dispatcher } from './http/dispatch.ts';
import { isLoopback } from './http/guards.ts';

export type UiSettings = {
  contexts: KubeContext[];
  namespace: string | undefined;
  controllerNamespace: string;
  resultNamespace: string;
  /** Empty for all addresses. */
  host: string;
  port: number;
  pathPrefix: string;
  onlyApi: boolean;
  access: Access;
  log: Log;
  signal: AbortSignal;
};

/** Serves until the signal aborts. Gives the page's address as soon as it listens. */
export async function serveUi(settings: UiSettings): Promise<string> {
  const { access, host, log, signal } = settings;
  const prefix = new URL(`http://clew/${settings.pathPrefix}/`).pathname.replace(/\/+/g, '/');
  const api = new Api({ ...settings, fleet: new Fleet(settings.contexts, settings) });
  const routes = { ...(!settings.onlyApi && assetRoutes()), ...api.routes(), ...access.routes };
  // Logins are safe under any name, and a proxy in the same Pod passes on its own.
  const loopbackOnly = Boolean(access.ways.token) && isLoopback(host);
  const handle = dispatcher({ routes, prefix, loopbackOnly, log });
  const server = await listen('the web UI', `${host}:${settings.port}`, log, handle);
  signal.addEventListener('abort', () => server?.close().closeAllConnections());
  const { port } = (server?.address() ?? settings) as Pick<AddressInfo, 'port'>;
  const name = ['', '0.0.0.0', '::'].includes(host) ? 'localhost' : host;
  return `http://${name.includes(':') ? `[${name}]` : name}:${port}${prefix}`;
}
