import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { startProcess, stopProcess } from '../support/processes.ts';
import { clewPath } from '../support/program.ts';

/** The built program running `webui run`, on a free port unless `args` name one. */
export async function startUi(kubeconfig: string, args: string[] = []) {
  const env = { ...process.env, KUBECONFIG: kubeconfig, KLUCTL_PORT: '0', KLUCTL_HOST: '127.0.0.1' };
  const child = startProcess(process.execPath, [clewPath, 'webui', 'run', ...args], { env });
  let log = '';
  child.stderr.setEncoding('utf8').on('data', (text) => (log += text));
  const [address] = await Promise.race([once(createInterface(child.stdout), 'line'), once(child, 'close')]);
  if (typeof address !== 'string') throw new Error(`The UI exited:\n${log}`);
  const [base, token] = address.split('#token=');
  /** A POST if there is a body. */
  const api = (path: string, body?: object, headers = {}, signal?: AbortSignal) =>
    fetch(`${base}api/${path}`, {
      signal,
      method: body ? 'POST' : 'GET',
      body: body && JSON.stringify(body),
      headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }), ...headers },
    });
  return { address, base, token, api, log: () => log, stop: () => stopProcess(child, 'SIGTERM') };
}

/** The values of a streamed answer. */
export async function* valuesOf(response: Response) {
  let rest = '';
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const lines = (rest + text).split('\n');
    rest = lines.pop();
    for (const line of lines) if (line) yield JSON.parse(line);
  }
}

/** The row of a deployment, once the UI has seen it. */
export async function rowNamed(ui, name: string, headers = {}) {
  for await (const { rows } of valuesOf(await ui.api('deployments', undefined, headers))) {
    const row = rows.find((one) => one.name === name);
    if (row) return row;
  }
}
