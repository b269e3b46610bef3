// Exact float arithmetic and printing, where JavaScript's own would differ from Python's in the last digit.
import { fail } from '../fault.ts';

export function bitLength(value: bigint): number {
  const hex = (value < 0n ? -value : value).toString(16);
  return (hex.length - 1) * 4 + 32 - Math.clz32(parseInt(hex.charAt(0), 16));
}

export function isNegative(value: number): boolean {
  return value < 0 || Object.is(value, -0);
}

/** The magnitude of a finite float as `mantissa * 2 ** exponent`. */
function decompose(value: number): [mantissa: bigint, exponent: bigint] {
  const bits = new BigUint64Array(new Float64Array([Math.abs(value)]).buffer)[0] ?? 0n;
  const [exponent, fraction] = [bits >> 52n, bits & (2n ** 52n - 1n)];
  return exponent === 0n ? [fraction, -1074n] : [fraction + 2n ** 52n, exponent - 1075n];
}

/** The magnitude of a finite float as a fraction. */
function toRatio(value: number): [bigint, bigint] {
  const [mantissa, exponent] = decompose(value);
  return exponent < 0n ? [mantissa, 1n << -exponent] : [mantissa << exponent, 1n];
}

/** For operands that are not negative. Ties go to the even neighbour. */
export function divideRounded(numerator: bigint, denominator: bigint): bigint {
  const [quotient, twiceRest] = [numerator / denominator, (numerator % denominator) * 2n];
  return twiceRest > denominator || (twiceRest === denominator && quotient % 2n === 1n) ? quotient + 1n : quotient;
}

/** The float nearest to a fraction of positive integers. */
export function ratioToFloat(numerator: bigint, denominator: bigint): number {
  const scaled = (shift: number): [bigint, bigint] =>
    shift < 0 ? [numerator << BigInt(-shift), denominator] : [numerator, denominator << BigInt(shift)];
  const estimate = bitLength(numerator) - bitLength(denominator);
  const [top, bottom] = scaled(estimate);
  const shift = Math.max(estimate - (top >= bottom ? 52 : 53), -1074);
  const half = Math.trunc(shift / 2);
  return Number(divideRounded(...scaled(shift))) * 2 ** half * 2 ** (shift - half);
}

/** The magnitude times `10 ** digits`, rounded to an integer. */
export function scaleDecimal(value: number, digits: number): bigint {
  const [numerator, denominator] = toRatio(value);
  const scale = 10n ** BigInt(Math.abs(digits));
  return digits < 0 ? divideRounded(numerator, denominator * scale) : divideRounded(numerator * scale, denominator);
}

/** The first `count` digits of the magnitude, and the decimal exponent of the first. */
export function significantDigits(value: number, count: number): [digits: string, exponent: number] {
  if (value === 0) return ['0'.repeat(count), 0];
  for (let exponent = Math.floor(Math.log10(Math.abs(value))) - 1; ; exponent++) {
    const digits = String(scaleDecimal(value, count - 1 - exponent));
    if (digits.length <= count) return [digits, exponent];
  }
}

export function exponentSuffix(exponent: number): string {
  return `e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`;
}

export function floatRepr(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value > 0 ? 'inf' : '-inf';
  const size = Math.abs(value);
  if (size >= 1e16 || (size < 1e-4 && size !== 0)) {
    const [digits = '', exponent] = value.toExponential().split('e');
    return digits + exponentSuffix(Number(exponent));
  }
  return `${isNegative(value) ? '-' : ''}${size}${Number.isInteger(size) ? '.0' : ''}`;
}

export function roundFloat(value: number, digits: number): number {
  if (!Number.isFinite(value) || digits > 400) return value;
  const size = digits < -400 ? 0 : Number(`${scaleDecimal(value, digits)}e${-digits}`);
  if (size === Infinity) fail('unsupported', 'the rounded number is too large');
  return isNegative(value) ? -size : size;
}

const precision = 192n;
const one = 1n << precision;

/** The natural logarithm of a fixed-point number between 1 and 2. */
function logarithm(value: bigint): bigint {
  const ratio = ((value - one) << precision) / (value + one);
  const square = (ratio * ratio) >> precision;
  let sum = 0n;
  for (let term = ratio, n = 1n; term > 0n; term = (term * square) >> precision, n += 2n) sum += term / n;
  return 2n * sum;
}

/** A positive base to a finite power, correctly rounded like the C library's. `Math.pow` can be off by a digit. */
export function floatPower(base: number, power: number): number {
  const rough = base ** power;
  if (rough === 0 || !Number.isFinite(rough) || base === 1) return rough;
  if (Number.isInteger(power) && Math.abs(power) <= 64) {
    const [top = 1n, bottom = 1n] = toRatio(base).map((part) => part ** BigInt(Math.abs(power)));
    return power < 0 ? ratioToFloat(bottom, top) : ratioToFloat(top, bottom);
  }
  const [mantissa, exponent] = decompose(base);
  const width = BigInt(bitLength(mantissa) - 1);
  const logOfTwo = logarithm(2n * one);
  const [top, bottom] = toRatio(power);
  const logOfBase = logarithm(mantissa << (precision - width)) + (exponent + width) * logOfTwo;
  const product = (logOfBase * (power < 0 ? -top : top)) / bottom;
  const [doublings, rest] = [product / logOfTwo, product % logOfTwo];
  let sum = 0n;
  for (let term = one, n = 1n; term !== 0n; term = (term * rest) / (one * n++)) sum += term;
  return doublings < 0n ? ratioToFloat(sum, one << -doublings) : ratioToFloat(sum << doublings, one);
}
