import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './files.ts';
import { succeed } from './program.ts';

export type Certificate = { cert: string; key: string; certFile: string; keyFile: string };

/** A self-signed certificate for loopback and `*.clew.test`, which serves as its own CA. */
export async function selfSigned(name = 'localhost'): Promise<Certificate> {
  const dir = scratchFolder();
  const [certFile, keyFile] = [join(dir, 'cert.pem'), join(dir, 'key.pem')];
  const fixed = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2'.split(' ');
  const names = 'subjectAltName=IP:127.0.0.1,DNS:localhost,DNS:*.clew.test';
  await succeed('openssl', [...fixed, '-subj', `/CN=${name}`, '-addext', names, '-out', certFile, '-keyout', keyFile]);
  return { cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8'), certFile, keyFile };
}
