import fs from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fetch, writeRef, type HttpClient } from 'isomorphic-git';
import type { FetchPlan } from './fetch.ts';
import { packetLine } from './protocol.ts';

/**
 * What to send to the server for the plan's pack. isomorphic-git is shown a remote with only the wanted commits, since
 * the refs were looked up before, and gets no pack: passed through its `fetch`, one would be in memory three times.
 */
export async function packRequest(plan: FetchPlan): Promise<string> {
  const { dir: gitdir, base, shallow } = plan;
  let request = '';
  const http: HttpClient = {
    async request({ url, method, body = [] }) {
      if (method === 'POST') request = await text(body as AsyncIterable<Uint8Array>);
      const headers = { 'content-type': 'application/x-git-upload-pack-advertisement' };
      const answer = method === 'POST' ? packetLine('NAK\n') : advertisementOf(plan);
      return { url, statusCode: 200, statusMessage: 'OK', headers, body: chunksOf(answer) };
    },
  };
  try {
    if (base) await writeRef({ fs, gitdir, ref: 'refs/heads/base', value: base });
    if (base && shallow) fs.writeFileSync(join(gitdir, 'shallow'), `${base}\n`);
    await fetch({ fs, http, gitdir, url: 'http://remote', ref: 'HEAD', depth: shallow ? 1 : undefined });
  } finally {
    for (const name of ['refs', 'shallow']) fs.rmSync(join(gitdir, name), { recursive: true, force: true });
  }
  return askForLess(request, plan);
}

function advertisementOf({ wants: [first, ...others], capabilities }: FetchPlan): string {
  const offered = capabilities.filter((name) => !name.startsWith('symref='));
  const refs = [`${first} HEAD\0${offered.join(' ')}\n`, ...others.map((id, i) => `${id} refs/heads/${i}\n`)];
  return `${packetLine('# service=git-upload-pack\n')}0000${refs.map(packetLine).join('')}0000`;
}

/** Adds what isomorphic-git never asks for. Without `thin-pack`, git sends a shallow client every file again. */
function askForLess(request: string, { capabilities, need }: FetchPlan): string {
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
