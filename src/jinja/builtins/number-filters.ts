import { attempt, fail } from '../fault.ts';
import { Bytes } from '../python/bytes.ts';
import { absolute, arithmetic, parseFloatValue, parseInteger, round, truncate } from '../python/numbers.ts';
import { percentFormat } from '../python/percent-format.ts';
import { native, type Native } from '../python/signature.ts';
import { asInteger, asText, isTruthy, needIndex, needNumber, Tuple, type Value } from '../python/value.ts';

function floatOf(value: Value): number {
  return parseFloatValue(value instanceof Bytes ? value.data.toString('latin1') : value);
}

function toInteger(value: Value, fallback: Value = 0n, base: Value = 10n): Value {
  if (value instanceof Bytes) return toInteger(value.data.toString('latin1'), fallback);
  const text = asText(value);
  const exact = text === undefined ? asInteger(value) : parseInteger(text, Number(asInteger(base) ?? -1));
  return exact ?? attempt(() => truncate(parseFloatValue(value))) ?? fallback;
}

function roundNumber(value: Value, precision: Value = 0n, method: Value = 'common'): Value {
  const number = needNumber(value);
  if (method === 'common') return precision === null ? truncate(round(number, 0)) : round(number, needIndex(precision));
  if (method !== 'ceil' && method !== 'floor') fail('value', "the method must be 'common', 'ceil' or 'floor'");
  const scale = arithmetic('**', 10n, needNumber(precision));
  const scaled = arithmetic('*', number, scale);
  return arithmetic('/', typeof scaled === 'bigint' ? scaled : truncate(Math[method](scaled)), scale);
}

function fileSize(value: Value, binary: Value = false): string {
  const bytes = floatOf(value);
  const base = isTruthy(binary) ? 1024n : 1000n;
  if (bytes < base) return bytes === 1 ? '1 Byte' : `${truncate(bytes)} Bytes`;
  let power = 1;
  while (power < 8 && !(bytes < base ** BigInt(power + 1))) power++;
  const unit = isTruthy(binary) ? `${'KMGTPEZY'.charAt(power - 1)}iB` : `${'kMGTPEZY'.charAt(power - 1)}B`;
  return percentFormat('%.1f %s', new Tuple([(Number(base) * bytes) / Number(base ** BigInt(power + 1)), unit]));
}

export const numberFilters: Record<string, Native> = {
  abs: native('', (value) => {
    const number = needNumber(value);
    return typeof number === 'bigint' ? absolute(number) : Math.abs(number);
  }),
  filesizeformat: native('binary?', fileSize),
  float: native('default?', (value, fallback = 0) => attempt(() => floatOf(value)) ?? fallback),
  int: native('default?, base?', toInteger),
  round: native('precision?, method?', roundNumber),
};
