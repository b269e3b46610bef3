// The part of a fetch that runs on a thread.
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import type { MessagePort } from 'node:worker_threads';
import { fetch, writeRef, type HttpClient } from 'isomorphic-git';
import { UserError } from '../../errors/errors.ts';
import type { Limits } from '../limits.ts';
import { packFolder, Packs } from '../tree/packs.ts';
import { checkTree } from './check-tree.ts';
import { decodeCommit } from './commit-object.ts';
import { indexPack } from './index-pack.ts';
import { packetLine } from './protocol.ts';

export type FetchJob = {
  dir: string;
  commit: string;
  need: 'files' | 'history';
  wants: string[];
  shallow: boolean;
  /** A commit whose packs are in `dir` already. */
  base?: string;
  capabilities: string[];
  limits: Limits;
  /** Takes a `PackRequest`, and answers whether the pack is in the file. */
  port: MessagePort;
};

export type PackRequest = { request: Uint8Array; file: string };
export type Fetched = { tree: string; packs: number; wholeRepository: boolean };

export async function fetchIntoFolder(job: FetchJob): Promise<Fetched> {
  const { dir, commit, limits } = job;
  const packs = fs.readdirSync(packFolder(dir)).filter((name) => name.endsWith('.idx')).length;
  const file = join(packFolder(dir), `pack-${String(packs).padStart(4, '0')}.pack`);
  await download(job, file);
  indexPack(file, new Packs(dir), limits);

  const objects = new Packs(dir);
  const tree = objects.has(commit) ? decodeCommit(objects.read(commit))?.tree : undefined;
  if (tree === undefined) throw new UserError(`no branch or tag leads to a commit ${commit}`);
  if (job.need === 'files') checkTree(objects, tree, limits);
  return { tree, packs: packs + 1, wholeRepository: job.wants.length > 1 };
}

async function download(job: FetchJob, file: string): Promise<void> {
  const { dir: gitdir, base, shallow } = job;
  try {
    if (base) await writeRef({ fs, gitdir, ref: 'refs/heads/base', value: base });
    if (base && shallow) fs.writeFileSync(join(gitdir, 'shallow'), `${base}\n`);
    const http = threadTransport(job, file);
    await fetch({ fs, http, gitdir, url: 'http://remote', ref: 'HEAD', depth: shallow ? 1 : undefined });
  } finally {
    for (const name of ['refs', 'shallow']) fs.rmSync(join(gitdir, name), { recursive: true, force: true });
  }
}

/**
 * Shows isomorphic-git a remote with only the wanted commits, since the refs were looked up before. The pack goes to
 * disk as it arrives and is indexed from there: passed through `fetch`, it would be in memory three times.
 */
function threadTransport(job: FetchJob, file: string): HttpClient {
  const [first, ...others] = job.wants;
  const capabilities = job.capabilities.filter((name) => !name.startsWith('symref='));
  const refs = [`${first} HEAD\0${capabilities.join(' ')}\n`, ...others.map((id, i) => `${id} refs/heads/${i}\n`)];
  const advertisement = `${packetLine('# service=git-upload-pack\n')}0000${refs.map(packetLine).join('')}0000`;
  return {
    async request({ url, method, body = [] }) {
      const headers = { 'content-type': 'application/x-git-upload-pack-advertisement' };
      if (method === 'GET')
        return { url, statusCode: 200, statusMessage: 'OK', headers, body: chunksOf(advertisement) };
      const request = await text(body as AsyncIterable<Uint8Array>);
      job.port.postMessage({ request: Buffer.from(askForLess(request, job)), file } satisfies PackRequest);
      const [received] = (await once(job.port, 'message')) as [boolean];
      if (!received) throw new Error('the download failed');
      return { url, statusCode: 200, statusMessage: 'OK', body: chunksOf(packetLine('NAK\n')) };
    },
  };
}

/** Adds what isomorphic-git never asks for. Without `thin-pack`, git sends a shallow client every file again. */
function askForLess(request: string, { capabilities, need }: FetchJob): string {
  const wanted = ['thin-pack', 'no-progress', ...(need === 'history' ? ['filter'] : [])];
  const added = wanted.filter((name) => capabilities.includes(name));
  const end = request.indexOf('\n');
  const rest = request.slice(end + 1);
  const filter = added.includes('filter') ? packetLine('filter blob:none\n') : '';
  return packetLine(`${[request.slice(4, end), ...added].join(' ')}\n`) + rest.replace(/^0000/m, `${filter}0000`);
}

async function* chunksOf(answer: string): AsyncIterableIterator<Uint8Array> {
  yield Buffer.from(answer);
}
