import { abortable } from '../../concurrency/wait.ts';
import { UserError } from '../../errors/errors.ts';
import { createHost, type HostOptions } from '../../project/host/create-host.ts';
import type { RenderHost } from '../../project/host/host.ts';
import type { Render } from '../../project/render-result.ts';
import { renderProject } from '../../project/render.ts';
import type { RenderRequest } from '../../project/request.ts';
import type { SourceSession } from '../../source/session.ts';
import type { Connection } from '../connect.ts';
import type { Terminal } from '../terminal/terminal.ts';
import { renderRequest, type RenderFlags } from './request.ts';

export type Run = { signal: AbortSignal; terminal: Terminal };

export type Rendered = { request: RenderRequest; render: Render; connection?: Connection };

/** A host with this machine's keys, credentials and kubeconfig. */
export class LocalHost {
  readonly host: RenderHost;
  connection: Connection | undefined;
  private session: SourceSession | undefined;

  constructor(flags: RenderFlags, { signal, terminal }: Run) {
    const connect: HostOptions['connect'] = async (context) => {
      const { connect: open } = await import('../connect.ts');
      return (this.connection = open({ kubeconfig: flags.kubeconfig, context }));
    };
    const askLogin: HostOptions['askLogin'] = async (host, realm) => ({
      username: await terminal.ask(`Username for ${host}${realm && ` (${realm})`}:`, signal),
      password: await terminal.ask('Password:', signal, { secret: true }),
    });
    this.host = createHost({
      sources: () => {
        throw new UserError('remote sources are not available yet');
      },
      keys: { ambient: true },
      connect: flags.offlineKubernetes ? undefined : connect,
      askLogin: terminal.interactive ? askLogin : undefined,
      warn: (message) => terminal.warn(message),
      debug: (line) => terminal.note(line),
      signal,
    });
  }

  close(): void {
    this.session?.close();
  }
}

/** With no kubeconfig at all and no context asked for, a command that only reads the project goes on offline. */
function offlineWithoutKubeconfig(host: RenderHost, terminal: Terminal): RenderHost {
  const connect: RenderHost['connect'] = (query) =>
    host.connect(query).catch(async (error: unknown) => {
      const { NoKubeconfigError } = await import('../../kube/kubeconfig.ts');
      if (query.context || !(error instanceof NoKubeconfigError)) throw error;
      terminal.warn('there is no kubeconfig, so this is rendered as with --offline-kubernetes');
      return undefined;
    });
  return { ...host, connect };
}

export async function renderLocally(flags: RenderFlags, run: Run): Promise<Rendered> {
  const { signal, terminal } = run;
  const request = renderRequest(flags, terminal);
  const local = new LocalHost(flags, run);
  const host = flags.offlineKubernetes === undefined ? local.host : offlineWithoutKubeconfig(local.host, terminal);
  try {
    const render = await terminal.progress.during('Rendering', () => abortable(renderProject(request, host), signal));
    for (const warning of render.warnings) terminal.warn(warning);
    terminal.debug(`objects hash ${render.hash}`);
    return { request, render, connection: local.connection };
  } finally {
    local.close();
  }
}
