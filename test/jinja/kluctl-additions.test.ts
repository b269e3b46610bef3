import { expect, test } from 'vitest';
import { failureOf, render } from './support.ts';

const variables = {
  pods: [
    { name: 'a', port: 1 },
    { name: 'b', port: 2 },
  ],
  labels: { 'team-x': 'core' },
};
const berlin = (text) => `time.parse_iso('${text}').as_timezone('Europe/Berlin')`;

test.each([
  ["images.get_image('nginx')", `XXXXXbegin_get_image_${btoa('{"image": "nginx"}')}_end_get_imageXXXXX`],
  ['get_var("pods[?(@.name == \'b\')].port")', '2'],
  ["get_var('labels.team-*')", 'core'],
  ["get_var('pods[-1].name')", 'b'],
  ["'YQ==YQ==' | b64decode", 'a'],
  ["'=Y Q=\n=' | b64decode", 'a'],
  ["'abc'.encode() | sha256(4)", 'ba78'],
  ["'北京 Ελλάδα ﬁn &eacute;&#65;&#x42;' | slugify", 'bei-jing-ellada-fin-e-ab'],
  ["'Größe 影師' | slugify(allow_unicode=true)", 'größe-影師'],
  ["'The quick fox' | slugify(stopwords=['THE'], replacements=[['fox', 'dog']])", 'quick-dog'],
  ["'a.b_c d' | slugify(regex_pattern='[^a-z._]+')", 'a.b_c-d'],
  ["'one three a' | slugify(max_length=6, word_boundary=true)", 'one-a'],
  ["'one three a' | slugify(max_length=6, word_boundary=true, save_order=true)", 'one'],
  ["time.parse_iso('20221001 1020-0330')", '2022-10-01T10:20:00-03:30'],
  ["time.parse_iso('2021-W01-2')", '2021-01-05T00:00:00'],
  ["time.parse_iso('1969-12-31T23:59:59.1234567').nanosecond()", '123456000'],
  ["time.parse_iso('2022-01-01T01:00+01:00') == time.parse_iso('2022-01-01T00:00Z')", 'True'],
  [berlin('2022-01-01T00:00:00'), '2022-01-01T01:00:00+01:00'],
  // A zoned time moves by the wall clock, so the 23-hour day in March still counts as 24.
  [`${berlin('2022-03-26T11:00Z')} + time.hour * 24`, '2022-03-27T12:00:00+02:00'],
  [`${berlin('2022-03-26T11:00Z')} - time.minute * 1.5`, '2022-03-26T11:58:30+01:00'],
])('%s', (expression, output) => {
  expect(render(`{{ ${expression} }}`, { variables })).toBe(output);
});

test('adding to a time moves it, as in Kluctl', () => {
  expect(render("{% set t = time.parse_iso('2022-01-01') %}{{ (t + time.hour).hour() }} {{ t.hour() }}")).toBe('1 1');
});

test("the render filter does not see a loop's assignments, and the function does", () => {
  const template =
    "{% for _ in [1] %}{% set x = 1 %}{% set t = '{{ x is defined }}' %}{{ t | render }} {{ render(t) }}{% endfor %}";
  expect(render(template)).toBe('False True');
});

test.each([
  ["images.get_image('a', 'b')", 'at most 1'],
  ["'/w==' | b64decode", 'not valid utf8'],
  ["'a' | slugify(5)", 'at most 0'],
  ["time.parse_iso('2022-02-30')", 'no such date'],
  ["time.now().as_timezone('Mars/Olympus')", 'no such time zone'],
  ["time.now() < time.parse_iso('2022-01-01T00:00Z')", 'with and without a zone'],
  ["get_var('pods[')", 'invalid JSON path'],
  ["'!!set {a}' | from_yaml", 'not supported'],
  ["raise('no ' ~ 'way')", 'no way'],
])('%s fails', (expression, reason) => {
  expect(failureOf(() => render(`{{ ${expression} }}`, { variables })).details.reason).toContain(reason);
});
