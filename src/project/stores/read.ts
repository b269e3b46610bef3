import { UserError } from '../../errors/errors.ts';
import type { SecretAccess } from './access.ts';
import type { StoreRequest } from './schemas.ts';

export type StoreContent =
  /** YAML text. `template` tells whether it is rendered before it is parsed; `sensitive` is the source's default. */
  | { text: string; template: boolean; sensitive: boolean }
  /** What to report unless the entry has `ignoreMissing`. */
  | { missing: string };

export async function readStore(_request: StoreRequest, _access: SecretAccess): Promise<StoreContent> {
  throw new UserError('this variable source is not supported yet');
}
