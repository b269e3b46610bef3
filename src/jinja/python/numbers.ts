import { fail } from '../fault.ts';
import { limits, spend } from '../limits.ts';
import { bitLength, divideRounded, floatPower, isNegative, ratioToFloat, roundFloat } from './floats.ts';
import { strip } from './text.ts';
import { asText, needNumber, type Value } from './value.ts';

export type PyNumber = bigint | number;
export type ArithmeticOperator = '+' | '-' | '*' | '/' | '//' | '%' | '**';

const safeInteger = 2n ** 53n;
const floatText = /^[-+]?(?:(?:\d+(?:_\d+)*(?:\.(?:\d+(?:_\d+)*)?)?|\.\d+(?:_\d+)*)(?:e[-+]?\d+(?:_\d+)*)?)$/i;
const prefixBases: Record<string, number> = { '0b': 2, '0o': 8, '0x': 16 };
/** Python's own limit for converting between integers and decimal text. */
export const maxIntegerDigits = 4300;

export function absolute(value: bigint): bigint {
  return value < 0n ? -value : value;
}

function checkBits(bits: number): void {
  if (bits > limits.integerBits) fail('limit', `an integer grows beyond ${limits.integerBits} bits`);
  spend(bits / 256);
}

function checked(value: bigint): bigint {
  if (value > safeInteger || value < -safeInteger) checkBits(bitLength(value));
  return value;
}

export function toFloat(value: PyNumber): number {
  const result = Number(value);
  if (typeof value === 'bigint' && !Number.isFinite(result))
    fail('unsupported', 'the integer is too large for a float');
  return result;
}

export function truncate(value: PyNumber): bigint {
  if (typeof value === 'bigint') return value;
  return Number.isFinite(value) ? BigInt(Math.trunc(value)) : fail('value', 'infinity and NaN are not integers');
}

export function floorDivide(a: bigint, b: bigint): bigint {
  return a / b - (a % b !== 0n && a < 0n !== b < 0n ? 1n : 0n);
}

function integerArithmetic(operator: ArithmeticOperator, a: bigint, b: bigint): PyNumber {
  switch (operator) {
    case '+':
      return checked(a + b);
    case '-':
      return checked(a - b);
    case '*':
      return checked(a * b);
    case '//':
      return floorDivide(checked(a), b);
    case '%':
      return a - floorDivide(checked(a), b) * b;
    case '/': {
      if (absolute(a) <= safeInteger && absolute(b) <= safeInteger) return Number(a) / Number(b);
      const size = a === 0n ? 0 : ratioToFloat(absolute(checked(a)), absolute(b));
      if (size === Infinity) fail('unsupported', 'the quotient is too large for a float');
      return a < 0n !== b < 0n ? -size : size;
    }
    case '**':
      if (b < 0n) return power(toFloat(a), toFloat(b));
      if (absolute(a) <= 1n) return a ** (b === 0n ? b : 2n - (b % 2n));
      checkBits((bitLength(a) - 1) * Number(b));
      return checked(a ** b);
  }
}

function power(base: number, exponent: number): number {
  if (base === 1 || (base === -1 && Math.abs(exponent) === Infinity)) return 1;
  if (!Number.isFinite(base) || !Number.isFinite(exponent)) return base ** exponent;
  if (base === 0) return exponent < 0 ? fail('value', 'division by zero') : base ** exponent;
  if (base < 0 && !Number.isInteger(exponent)) fail('unsupported', 'complex numbers are not supported');
  spend(50);
  const size = floatPower(Math.abs(base), exponent);
  if (size === Infinity) fail('value', 'the power is too large for a float');
  return base < 0 && exponent % 2 !== 0 ? -size : size;
}

function floatArithmetic(operator: ArithmeticOperator, a: number, b: number): number {
  if (operator === '+') return a + b;
  if (operator === '-') return a - b;
  if (operator === '*') return a * b;
  if (operator === '/') return a / b;
  if (operator === '**') return power(a, b);
  const rest = a % b;
  const wraps = rest !== 0 && rest < 0 !== b < 0;
  if (operator === '%') return wraps ? rest + b : rest === 0 ? (b < 0 ? -0 : 0) : rest;
  const quotient = (a - rest) / b - Number(wraps);
  if (quotient === 0) return isNegative(a / b) ? -0 : 0;
  return Math.floor(quotient) + Number(quotient - Math.floor(quotient) > 0.5);
}

export function arithmetic(operator: ArithmeticOperator, a: PyNumber, b: PyNumber): PyNumber {
  if ((b === 0n || b === 0) && (operator === '/' || operator === '//' || operator === '%')) {
    fail('value', 'division by zero');
  }
  if (typeof a === 'bigint' && typeof b === 'bigint') return integerArithmetic(operator, a, b);
  return floatArithmetic(operator, toFloat(a), toFloat(b));
}

export function round(value: PyNumber, digits: number): PyNumber {
  if (typeof value === 'number') return roundFloat(value, digits);
  if (digits >= 0) return value;
  const unit = 10n ** BigInt(Math.min(-digits, limits.integerBits));
  return divideRounded(absolute(value), unit) * (value < 0n ? -unit : unit);
}

/** Python reads the decimal digits of every script. Each script has ten in a row. */
function numberText(text: string): string {
  if (/[\x1c-\x1f]/.test(text)) return '';
  return strip(text).replace(/(?!\d)\p{Nd}/gu, (digit) => {
    const code = digit.codePointAt(0) ?? 0;
    let first = code;
    while (/\p{Nd}/u.test(String.fromCodePoint(first - 1))) first--;
    return String((code - first) % 10);
  });
}

/** Python's `int(text, base)`; undefined where that fails. */
export function parseInteger(text: string, base: number): bigint | undefined {
  const [, sign, body = ''] = /^([-+]?)(\w+)$/.exec(numberText(text).toLowerCase()) ?? [];
  const prefixBase = prefixBases[body.slice(0, 2)];
  const prefixed = prefixBase !== undefined && (base === 0 || base === prefixBase);
  const radix = prefixed ? prefixBase : base || 10;
  const digits = prefixed ? body.slice(2).replace(/^_/, '') : body;
  if (radix < 2 || radix > 36 || digits.length > maxIntegerDigits || /^$|^_|_$|__/.test(digits)) return undefined;
  if (base === 0 && !prefixed && /^0.*[1-9]/.test(digits)) return undefined;
  let value = 0n;
  for (const char of digits.replaceAll('_', '')) {
    const digit = parseInt(char, radix);
    if (Number.isNaN(digit)) return undefined;
    value = value * BigInt(radix) + BigInt(digit);
  }
  return sign === '-' ? -value : value;
}

/** Python's `float(value)`. */
export function parseFloatValue(value: Value): number {
  const text = asText(value);
  if (text === undefined) return toFloat(needNumber(value));
  const bare = numberText(text);
  if (floatText.test(bare)) return Number(bare.replaceAll('_', ''));
  if (/^[-+]?inf(?:inity)?$/i.test(bare)) return bare.startsWith('-') ? -Infinity : Infinity;
  return /^[-+]?nan$/i.test(bare) ? NaN : fail('value', 'the string is not a number');
}
