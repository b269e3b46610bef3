import { UserError } from '../../errors/errors.ts';
import { displayUrl, httpRequest } from '../../http/request.ts';
import { isMetadataAddress, isOwnAddress } from '../stores/call.ts';
import type { Keys } from '../stores/keys.ts';

const isForeignAddress = (ip: string): boolean => !isMetadataAddress(ip) && !isOwnAddress(ip);

export async function download(url: string, { ambient }: Keys, signal?: AbortSignal): Promise<Uint8Array> {
  const response = await httpRequest({ url, signal, gzip: true, allowAddress: ambient ? undefined : isForeignAddress });
  if (response.ok) return response.bytes();
  await response.discard();
  throw new UserError(`${displayUrl(response.url)} answered ${response.statusLine}`);
}
