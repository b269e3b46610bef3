import type { RE2JS } from 're2js';
import { compileRe2 } from '../../regex/re2.ts';
import { messageOf, UserError } from '../../errors/errors.ts';

const longestPattern = 1000;

/** Compiles an RE2 pattern, which matches in linear time whatever a user wrote. */
export function compilePattern(pattern: string): RE2JS {
  if (pattern.length > longestPattern) throw new UserError(`a pattern has more than ${longestPattern} characters`);
  try {
    return compileRe2(pattern);
  } catch (error) {
    throw new UserError(`${JSON.stringify(pattern)} is not a valid pattern: ${messageOf(error)}`);
  }
}

export function isPlainName(entry: string): boolean {
  return /^[0-9a-z-]+$/.test(entry);
}

/** Whether one of the names or patterns spans a whole name. */
export function matchAny(entries: string[], isLiteral = isPlainName): (name: string) => boolean {
  const literals = new Set(entries.filter(isLiteral));
  const patterns = entries.filter((entry) => !literals.has(entry)).map(compilePattern);
  return (name) => literals.has(name) || patterns.some((pattern) => pattern.matches(name));
}
