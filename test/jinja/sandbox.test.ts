import { expect, test } from 'vitest';
import { TemplateEngine } from '../../src/jinja/engine.ts';
import { failureOf, render } from './support.ts';

const variables = { map: { a: 1 }, list: [1] };
const owners = [
  'map',
  'list',
  '"a"',
  '(1)',
  'range',
  'range(1)',
  'namespace()',
  'cycler(1)',
  'time.now()',
  'map.get',
  'm',
];
const javaScriptMembers = ['constructor', 'prototype', 'toString', 'typeName', 'call', 'definition', 'table', 'run'];

test.each(owners)('%s has no JavaScript members', (owner) => {
  const checks = javaScriptMembers.map((name) => `{{ ${owner}.${name} is defined or ${owner}['${name}'] is defined }}`);
  expect(render(`{% macro m() %}{% endmacro %}${checks.join('')}`, { variables })).toBe('False'.repeat(checks.length));
});

test.each(['process', 'globalThis', 'require', 'constructor', '__proto__'])('%s is not a global', (name) => {
  expect(render(`{{ ${name} is defined }} {{ '${name}' is filter }} {{ get_var('${name}') }}`)).toBe(
    'False False None',
  );
});

test.each([
  '"".__class__.__mro__',
  'map.__init__',
  'list.__proto__',
  'cycler.__init__',
  'lipsum.__globals__',
  'range | attr("__globals__")',
  '"{0.__globals__}".format(range)',
])("Python's internals are refused: %s", (expression) => {
  expect(failureOf(() => render(`{{ (${expression}) is defined }}`, { variables })).message).toContain('not supported');
});

test('__proto__ is an ordinary key', () => {
  const template = "{% set _ = update_dict(map, {'__proto__': {'x': 1}}) %}{{ map | to_json }} {{ own['__proto__'] }}";
  const own = JSON.parse('{"__proto__": 5}');
  expect(render(template, { variables: { ...variables, own } })).toBe('{"a": 1, "__proto__": {"x": 1}} 5');
  expect({}.x).toBeUndefined();
  expect(render('{{ map.__proto__ is defined }}', { variables })).toBe('False');
});

test('the loader is only asked for paths under a search directory', () => {
  const asked = [];
  const engine = new TemplateEngine({}, { searchDirs: ['team/app'], readFile: (path) => void asked.push(path) });
  const names = ['../x', '../../../x', './../app-other/x', 'a/../../x', '/x', '//x/./y', './x', '..', '', 'x\0'];
  for (const name of names) {
    for (const use of ['{% include NAME %}', '{{ load_template(NAME) }}', '{{ load_base64(NAME) }}']) {
      const template = use.replace('NAME', JSON.stringify(name));
      expect(failureOf(() => engine.renderFileText('team/app/a.yaml', template)).message).toContain('not found');
    }
  }
  expect(new Set(asked)).toEqual(new Set(['team/app/x', 'team/app/x/y']));
});
