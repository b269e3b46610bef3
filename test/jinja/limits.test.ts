import { expect, test } from 'vitest';
import { engineWith, failureOf, render } from './support.ts';

const doubled = (start, step) =>
  `{% set ns = namespace(v=${start}) %}{% for _ in range(80) %}{% set ns.v = ${step} %}{% endfor %}`;
const files = { 'self.txt': '{% include "self.txt" %}', 'base.txt': '{% extends "base.txt" %}' };

test.each(
  [
    ['{% for i in range(10 ** 12) %}{% endfor %}', 'more than 10000000 steps'],
    [`${doubled('[]', '[ns.v, ns.v]')}{% set w = ns.v %}${doubled('[]', '[ns.v, ns.v]')}{{ w == ns.v }}`, 'steps'],
    ['{% set s = "x" * 10 ** 7 %}{% for i in range(10 ** 6) %}{{ "y" in s }}{% endfor %}', 'steps'],
    ['{% set l = [1] %}{% for x in l %}{% set _ = l.extend(l) %}{% endfor %}', 'beyond 2000000 elements'],
    ['{{ [0] * 10 ** 9 }}', 'beyond 2000000 elements'],
    ['{{ ("," * 10 ** 7).split(",") | length }}', 'beyond 2000000 elements'],
    ['{% macro m() %}{{ m() }}{% endmacro %}{{ m() }}', 'more than 250 deep'],
    ['{% include "self.txt" %}', 'more than 250 deep'],
    ['{% extends "base.txt" %}', 'more than 250 deep'],
    ['{% for x in [1] recursive %}{{ loop([1]) }}{% endfor %}', 'more than 250 deep'],
    ['{% set t = "{{ render(t) }}" %}{{ render(t) }}', 'more than 250 deep'],
    ['{% set l = [] %}{% set _ = l.append(l) %}{{ l | to_json }}', 'more than 250 deep'],
    [doubled('"x"', 'ns.v ~ ns.v'), 'beyond 64 MiB'],
    [`${doubled('"x" * 10 ** 6', '[ns.v, ns.v]')}{{ ns.v }}`, 'beyond 64 MiB'],
    ['{% set s = "x" * 10 ** 6 %}{% for i in range(100) %}{{ s }}{% endfor %}', 'beyond 64 MiB'],
    ['{{ "x" * 10 ** 12 }}', 'beyond 64 MiB'],
    ['{{ "x" | center(10 ** 10) }}', 'beyond 64 MiB'],
    ['{{ "%9999999999d" % 1 }}', 'beyond 64 MiB'],
    ['{{ ("x" * 10000) | replace("x", "y" * 10000) }}', 'beyond 64 MiB'],
    ['{{ 9 ** (9 ** 9) }}', 'beyond 65536 bits'],
    [doubled('3', 'ns.v * ns.v'), 'beyond 65536 bits'],
    [`{{ ${'('.repeat(20_000)}1${')'.repeat(20_000)} }}`, 'nests too deeply'],
  ].map(([template, reason]) => ({ template, reason, start: template.slice(0, 70) })),
)('stops $start', ({ template, reason }) => {
  expect(failureOf(() => render(template, { files })).details.reason).toContain(reason);
});

test('work within the limits succeeds, also after a limit was hit', () => {
  const engine = engineWith({ files });
  failureOf(() => engine.renderString('{% include "self.txt" %}'));
  const countdown = '{% macro m(n) %}{% if n %}{% for _ in [1] %}{{ m(n - 1) }}{% endfor %}{% endif %}.{% endmacro %}';
  expect(engine.renderString(`${countdown}{{ m(240) }}`)).toHaveLength(241);
  expect(engine.renderString('{% for i in range(200000) %}{{ i % 10 }}{% endfor %}')).toHaveLength(200_000);
});
