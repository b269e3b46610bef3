// Talking to the server.
const tokenKey = 'clew-token';

class ServerError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** Fires `refused` when the server no longer knows who is asking. */
export const sessionEvents = new EventTarget();

export function rememberToken(token: string): void {
  localStorage.setItem(tokenKey, token);
}

export function address(path: string, query: Record<string, string>): string {
  return `${path}?${new URLSearchParams(query).toString()}`;
}

async function open(path: string, body: object | undefined, signal: AbortSignal | undefined): Promise<Response> {
  const token = localStorage.getItem(tokenKey);
  const response = await fetch(`api/${path}`, {
    signal,
    method: body ? 'POST' : 'GET',
    headers: { 'Content-Type': 'application/json', ...(token && { Authorization: `Bearer ${token}` }) },
    body: body && JSON.stringify(body),
  }).catch(() => {
    throw new ServerError(0, 'The server cannot be reached.');
  });
  if (response.ok) return response;
  if (response.status === 401) sessionEvents.dispatchEvent(new Event('refused'));
  const { error } = (await response.json().catch(() => ({}))) as { error?: string };
  throw new ServerError(response.status, error ?? `The server answered with status ${response.status}.`);
}

/** A slow answer or a stream can fail after its status has been sent. */
function parse<T>(text: string): T {
  const value = JSON.parse(text) as T & { error?: string };
  if (value.error) throw new ServerError(200, value.error);
  return value;
}

/** A POST if there is a body. */
export async function call<T>(path: string, body?: object, signal?: AbortSignal): Promise<T> {
  return parse<T>(await (await open(path, body, signal)).text());
}

export type Follower<T> = { onOpen: () => void; onValues: (values: T[]) => void; onError: (message: string) => void };

async function readLines<T>(response: Response, { onValues }: Follower<T>): Promise<void> {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const lines = (rest + chunk.value).split('\n');
    rest = lines.pop() ?? '';
    const values = lines.filter(Boolean).map(parse<T>);
    if (values.length > 0) onValues(values);
  }
  if (rest) parse(rest);
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** Reads a stream, from its start again after each failure. Gives the function that stops. */
export function follow<T>(path: string, follower: Follower<T>): () => void {
  let current = new AbortController();
  const run = async (signal: AbortSignal): Promise<void> => {
    for (let pause = 500; !signal.aborted; pause = Math.min(pause * 2, 10_000)) {
      try {
        const response = await open(path, undefined, signal);
        follower.onOpen();
        await readLines(response, follower);
      } catch (error) {
        if (!signal.aborted) follower.onError(messageOf(error));
      }
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  };
  // A browser has six connections for a host, which tabs in the background must not use up.
  const restart = (): void => {
    current.abort();
    current = new AbortController();
    if (!document.hidden) void run(current.signal);
  };
  document.addEventListener('visibilitychange', restart);
  restart();
  return () => {
    document.removeEventListener('visibilitychange', restart);
    current.abort();
  };
}
