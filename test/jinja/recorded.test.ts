// Output recorded from Kluctl v2.28.2.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { TemplateError } from '../../src/jinja/errors.ts';
import { render } from './support.ts';

const read = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8');
const suite = parse(read('templates.yaml'));
const cases = read('recorded.jsonl')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));
const variables = {
  ...parse(suite.vars.replace('enabled: yes', 'enabled: true')),
  target: { name: '', context: '', aws: {} },
  args: {},
};

function renderLoaded(template) {
  return render("{{ load_template('case.txt') }}", { variables, files: { ...suite.files, 'case.txt': template } });
}

test('every template has a recording', () => {
  expect(cases.map(({ template }) => template)).toEqual(suite.templates);
});

test.each(cases.filter(({ error }) => !error))('renders $template', ({ template, output }) => {
  expect(renderLoaded(template)).toBe(output);
});

test.each(cases.filter(({ error }) => error))('rejects $template', ({ template }) => {
  expect(() => renderLoaded(template)).toThrow(TemplateError);
});
