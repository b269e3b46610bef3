// Kluctl embeds a newer Python than the differential tests run. These outputs are those of Python 3.13.
import { expect, test } from 'vitest';
import { render } from './support.ts';

test.each([
  ['[0.1, 0.2, 0.3] | sum', '0.6'],
  ['([0.1] * 10) | sum', '1.0'],
  ["[{'cpu': 1e100}, {'cpu': 1.0}, {'cpu': -1e100}] | sum(attribute='cpu')", '1.0'],
  ['[1e308, 1e308, 1.0] | sum', 'inf'],
  ['[-0.0] | sum(start=-0.0)', '-0.0'],
  ['(2).is_integer()', 'True'],
  ["'aaa'.replace('a', 'b', count=2)", 'bba'],
])('%s', (expression, output) => {
  expect(render(`{{ ${expression} }}`)).toBe(output);
});
