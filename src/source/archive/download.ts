import { createHash } from 'node:crypto';
import { UserError } from '../../errors/errors.ts';
import { httpRequest } from '../../http/request.ts';
import { downloadLimits, explained, type FetchContext } from '../context.ts';
import type { Artifact } from '../session.ts';
import type { Snapshot } from '../snapshot.ts';
import { checkDigest, digestOf, receiveArchive } from './receive.ts';

async function* verified(
  { url, digest }: Artifact,
  context: FetchContext,
  signal: AbortSignal,
): AsyncGenerator<Buffer> {
  const algorithm = /^(sha1|sha256|sha384|sha512):[\da-f]+$/.exec(digest)?.[1];
  if (!algorithm) throw new UserError(`${JSON.stringify(digest)} is not a SHA-1 or SHA-2 digest`);
  const response = await httpRequest({ url, signal, ...downloadLimits(context.limits) });
  if (!response.ok) {
    await response.discard();
    throw new UserError(`the server answered ${response.statusLine}`);
  }
  const hash = createHash(algorithm);
  for await (const chunk of response.chunks()) {
    hash.update(chunk);
    yield chunk;
  }
  checkDigest('the archive', `${algorithm}:${hash.digest('hex')}`, digest);
}

/** Downloaded once for each address and digest, and checked before it is unpacked. */
export function downloadedSnapshot(artifact: Artifact, context: FetchContext): Promise<Snapshot> {
  const { url, digest, revision } = artifact;
  return explained(`download the artifact of ${revision}`, [], context.signal, async () => {
    const name = digestOf(Buffer.from(`${url} ${digest}`)).replace('sha256:', 'artifact-');
    const { dir, value: root } = await context.cached(name, (folder, signal) =>
      receiveArchive({ chunks: verified(artifact, context, signal) }, folder, context, signal),
    );
    return { kind: 'archive', content: { format: 'blobs', dir, root }, revision };
  });
}
