import type { MessagePort } from 'node:worker_threads';
import type { ItemMemo } from '../items/pipeline.ts';
import { renderChanges, type RenderOutcome } from '../render.ts';
import type { RenderRequest } from '../request.ts';
import { remoteHost, sendable, type SentError } from './channel.ts';

export type RenderTask = { request: RenderRequest; previous: Map<string, ItemMemo>; port: MessagePort };
export type TaskResult = RenderOutcome | { error: SentError };

export default async function render({ request, previous, port }: RenderTask): Promise<TaskResult> {
  try {
    return await renderChanges(request, remoteHost(port), previous);
  } catch (error) {
    return { error: sendable(error) };
  } finally {
    port.close();
  }
}

/** Running this loads the worker. */
export function load(): void {}
