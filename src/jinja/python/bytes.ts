import { isUtf8 } from 'node:buffer';
import { fail } from '../fault.ts';
import { checkTextSize } from '../limits.ts';
import { bindMethod, native, table, unsupported, type Native } from './signature.ts';
import { escapeNonAscii, quote } from './text.ts';
import { asInteger, needText, PyObject, type Value } from './value.ts';

type Encoding = 'utf8' | 'ascii' | 'latin1';

const encodings = table<Encoding>({
  utf8: 'utf8',
  ascii: 'ascii',
  usascii: 'ascii',
  latin1: 'latin1',
  iso88591: 'latin1',
});
const unencodable = { utf8: /\p{Cs}/gu, ascii: /[^\0-\x7f]/gu, latin1: /[^\0-\xff]/gu };

function encodingOf(name: Value): Encoding {
  const encoding = encodings.get(needText(name).toLowerCase().replace(/[-_ ]/g, ''));
  return encoding ?? unsupported('an encoding other than UTF-8, ASCII or Latin-1');
}

export function encodeText(text: string, name: Value = 'utf-8', errors: Value = 'strict'): Buffer {
  const encoding = encodingOf(name);
  const encodable = text.replace(unencodable[encoding], (char) => {
    if (errors === 'backslashreplace') return escapeNonAscii(char);
    if (errors === 'xmlcharrefreplace') return `&#${char.codePointAt(0)};`;
    return errors === 'ignore' ? '' : errors === 'replace' ? '?' : fail('value', `the text does not fit ${encoding}`);
  });
  return Buffer.from(encodable, encoding);
}

export function decodeText(data: Buffer, name: Value = 'utf-8'): string {
  const encoding = encodingOf(name);
  const isValid = encoding === 'utf8' ? isUtf8(data) : encoding === 'latin1' || data.every((byte) => byte < 0x80);
  return isValid ? data.toString(encoding) : fail('value', `the bytes are not valid ${encoding}`);
}

const methods = table<Native<Buffer>>({
  decode: native('encoding?, errors?', (data, encoding = 'utf-8') => decodeText(data, encoding)),
  hex: native('', (data) => data.toString('hex')),
});

/** What `encode()` returns. */
export class Bytes extends PyObject {
  readonly typeName = 'bytes';

  constructor(readonly data: Buffer) {
    super();
  }

  override attribute(name: string): Value {
    return bindMethod(this.data, name, methods) ?? unsupported(`the attribute '${name}' of bytes`);
  }

  override item(key: Value): Value | undefined {
    const index = asInteger(key);
    const byte = index === undefined ? undefined : this.data.at(Number(index));
    return byte === undefined ? undefined : BigInt(byte);
  }

  override *iterate(): Iterable<Value> {
    for (const byte of this.data) yield BigInt(byte);
  }

  override length(): number {
    return this.data.length;
  }

  override repr(): string {
    return `b${escapeNonAscii(quote(this.identity()))}`;
  }

  override identity(): string {
    return this.data.toString('latin1');
  }

  override compare(other: Value): number | undefined {
    return other instanceof Bytes ? this.data.compare(other.data) : undefined;
  }

  override add(other: Value, sign: 1n | -1n): Value | undefined {
    if (sign < 0n || !(other instanceof Bytes)) return undefined;
    checkTextSize(this.data.length + other.data.length);
    return new Bytes(Buffer.concat([this.data, other.data]));
  }
}
