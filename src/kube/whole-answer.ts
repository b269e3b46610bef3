import type { IncomingHttpHeaders } from 'node:http';
import type { Dispatcher } from 'undici';

export type Answer<Body> = { statusCode: number; headers: IncomingHttpHeaders; body: Body };

/** Collects an answer without the stream that `request` would build for it. */
export function wholeAnswer(
  dispatcher: Dispatcher,
  options: Dispatcher.DispatchOptions,
  signal?: AbortSignal,
): Promise<Answer<string>> {
  let running: Dispatcher.DispatchController | undefined;
  let abort = (): void => {};
  return new Promise<Answer<string>>((resolve, reject) => {
    const chunks: Buffer[] = [];
    let head = { statusCode: 0, headers: {} };
    abort = () => {
      running?.abort(signal?.reason as Error);
      reject(signal?.reason);
    };
    signal?.addEventListener('abort', abort);
    dispatcher.dispatch(options, {
      onRequestStart(controller) {
        running = controller;
        if (signal?.aborted) abort();
      },
      onResponseStart: (_controller, statusCode, headers) => void (head = { statusCode, headers }),
      onResponseData: (_controller, chunk) => void chunks.push(chunk),
      onResponseEnd: () => resolve({ ...head, body: Buffer.concat(chunks).toString() }),
      onResponseError: (_controller, error) => reject(error),
    });
  }).finally(() => signal?.removeEventListener('abort', abort));
}
