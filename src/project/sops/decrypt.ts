import { UserError } from '../../errors/errors.ts';
import type { SecretAccess } from '../stores/access.ts';

export type SopsFile = {
  /** Gives the format, and names the file in messages. */
  path: string;
  text: string;
  /** Whether templating changed more than line ends, in which case the MAC cannot match. */
  templated: boolean;
};

export type Decrypted = {
  text: string;
  /** The values that were encrypted, to be masked. */
  values: string[];
};

export async function decryptSops(file: SopsFile, _access: SecretAccess): Promise<Decrypted> {
  throw new UserError(`${file.path}: SOPS files are not supported yet`);
}
