import type { IncomingHttpHeaders } from 'node:http';
import type { Dispatcher } from 'undici';

export type Answer<Body> = { statusCode: number; headers: IncomingHttpHeaders; body: Body };

/** Collects an answer without the stream that `request` would build for it. */
export function wholeAnswer(
  dispatcher: Dispatcher,
  options: Dispatcher.DispatchOptions,
  signal?: AbortSignal,
): Promise<Answer<string>> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let running: Dispatcher.DispatchController | undefined;
    let head = { statusCode: 0, headers: {} };
    const abort = (): void => {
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
      onResponseEnd() {
        signal?.removeEventListener('abort', abort);
        resolve({ statusCode: head.statusCode, headers: head.headers, body: Buffer.concat(chunks).toString() });
      },
      onResponseError(_controller, error) {
        signal?.removeEventListener('abort', abort);
        reject(error);
      },
    });
  });
}
