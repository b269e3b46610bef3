import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { matchAny } from '../../src/controllers/replication/namespace-pattern.ts';

test('names, prefixes and other patterns match what RE2 matches whole', () => {
  const joined = (parts, minLength) =>
    fc.array(fc.constantFrom(...parts), { minLength, maxLength: 4 }).map((chosen) => chosen.join(''));
  const pattern = joined(['a', 'b', '-', '1', '.*', '.', 'a*', '[ab]', 'a|b', '\\.*'], 1);
  fc.assert(
    fc.property(fc.array(pattern, { maxLength: 2 }), joined([...'ab-1'], 1), (patterns, name) => {
      expect(matchAny(patterns)(name)).toBe(patterns.some((one) => RE2JS.compile(one).matches(name)));
    }),
    { seed: 11, numRuns: 3000 },
  );
});

test('the length limit holds for a plain prefix too', () => {
  expect(matchAny([`${'a'.repeat(998)}.*`])('b')).toBe(false);
  expect(() => matchAny([`${'a'.repeat(999)}.*`])).toThrow('a pattern has more than 1000 characters');
});
