// Node reads X.509 certificates but cannot make one.
import { randomBytes, sign, X509Certificate, type KeyPairKeyObjectResult } from 'node:crypto';

function der(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const { length } = content;
  const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

const sequence = (...parts: Buffer[]): Buffer => der(0x30, ...parts);
const objectId = (hex: string): Buffer => der(0x06, Buffer.from(hex, 'hex'));

const sha256WithRsa = sequence(objectId('2a864886f70d01010b'), der(0x05));
const commonNameId = objectId('550403');

function time(date: Date): Buffer {
  const digits = date.toISOString().replaceAll(/[-:T]|\.\d+/g, '');
  return date.getUTCFullYear() < 2050 ? der(0x17, Buffer.from(digits.slice(2))) : der(0x18, Buffer.from(digits));
}

export function selfSignedCertificate(keys: KeyPairKeyObjectResult, commonName: string, days: number): X509Certificate {
  const name = sequence(der(0x31, sequence(commonNameId, der(0x0c, Buffer.from(commonName)))));
  const serial = der(0x02, Buffer.from([1]), randomBytes(15));
  const validity = sequence(time(new Date()), time(new Date(Date.now() + days * 86_400_000)));
  const publicKey = keys.publicKey.export({ type: 'spki', format: 'der' });
  const content = sequence(serial, sha256WithRsa, name, validity, name, publicKey);
  const signature = der(0x03, Buffer.from([0]), sign('sha256', content, keys.privateKey));
  return new X509Certificate(sequence(content, sha256WithRsa, signature));
}
