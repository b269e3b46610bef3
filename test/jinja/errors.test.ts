import { expect, test } from 'vitest';
import { engineWith, failureOf, render } from './support.ts';

const secret = 's3cr3t-value';
const variables = { app: { replicas: 3, items: ['x'], ports: [80] }, cluster_name: 'a', password: secret };
const detailsOf = (template, options = {}) => failureOf(() => render(template, { variables, ...options })).details;

test('the message gives the file, the line, its text and a hint', () => {
  const error = failureOf(() =>
    render('a: 1\r\nb:\r\n  c: {{ app.replcas }}\r\n', { variables, path: 'web/app.yaml' }),
  );
  expect(error.message).toBe(
    "web/app.yaml:3: 'app.replcas' is undefined\n    c: {{ app.replcas }}\n  hint: did you mean 'replicas'?",
  );
});

test.each([
  ['{{ clusterName }}', "'clusterName' is undefined", "did you mean 'cluster_name'?"],
  ['{% for port in app.ports %}{{ prot }}{% endfor %}', "'prot' is undefined", "did you mean 'port'?"],
  ['{{ app.ports[3] }}', "'app.ports[3]' is undefined", "the list's length is 1"],
  ['{{ app.items[0] }}', "'app.items[0]' is undefined", "write ['items']"],
  ['{{ app.items }}', 'a function cannot be printed', "write ['items']"],
  ['{{ app.ports | map("string") }}', 'a generator cannot be printed', '| list'],
  ['{{ 1 | to_yml }}', "there is no filter 'to_yml'", "did you mean 'to_yaml'?"],
  ['{{ 1 | b64enc }}', "there is no filter 'b64enc'", 'b64encode'],
  ['{{ 1 is defnied }}', "there is no test 'defnied'", "did you mean 'defined'?"],
  ['{{ "a" | indent(widht=2) }}', "filter 'indent': takes no argument named 'widht'", "did you mean 'width'?"],
  ['{{ "a" + 1 }}', "cannot apply '+' to str and int", "'~'"],
  ['{% do app.ports.append(1) %}', "unexpected tag 'do'", '{% set _ ='],
  ['{% if 1 %}{% elseif 2 %}{% endif %}', "unexpected tag 'elseif'", "did you mean 'elif'?"],
  ['{% for a in [] %}{% if a %}{% endfor %}', "unexpected tag 'endfor'", '{% endif %}'],
  ['{% include "nope.txt" %}', 'template nope.txt not found', 'the search directories are .'],
  ['summary: {{ $labels.instance }} is down', "unexpected character '$'", '{% raw %}'],
  ['image: {{ .Values.image }}', "expected an expression, found '.'", '.templateignore'],
  ['{{- include "chart.name" . }}', "expected '}}', found a string", 'Helm'],
  ['"legendFormat": "{{instance}}",', "'instance' is undefined", 'Grafana'],
  ['echo ${#names[@]}\n', 'the comment has no closing #}', 'shell'],
])('%s', (template, reason, hint) => {
  expect(detailsOf(template)).toMatchObject({ reason, hint: expect.stringContaining(hint) });
});

test.each([
  ['a\n{% if true %}\nb\n', 2, "this 'if' has no {% endif %}"],
  ['a\n{% if 0 %}\n{% elif 0 %}\n{% else %}\n', 2, "this 'if' has no {% endif %}"],
  ['a\n{{ 1 +\n 2\n', 2, 'the tag is never closed'],
  ['{# a\nb #}{% raw %}\n{% endraw -%}\n\n{{ [1,\n 2 3] }}', 6, "expected ',', found a number"],
  ['{% if 0 %}\n{% elif nope %}\n{% endif %}', 2, "'nope' is undefined"],
  ['{% macro m() %}\n{{ 1 / 0 }}\n{% endmacro %}\n{{ m() }}', 2, 'division by zero'],
  ['\n\n{% break %}', 3, "'break' is outside a loop"],
  ['\n{{ render("\\n\\n{{ nope }}") }}', 2, "render: 'nope' is undefined"],
])('finds the line in %j', (template, line, reason) => {
  expect(detailsOf(template)).toMatchObject({ line, reason });
});

test('a failure in an included file names both files', () => {
  const details = detailsOf('{% include "part.j2" %}', {
    files: { 'lib/part.j2': '\n{{ nope }}' },
    searchDirs: ['lib'],
  });
  expect(details).toMatchObject({ file: 'lib/part.j2', line: 2, excerpt: '{{ nope }}' });
  expect(details.reason).toContain('while rendering main.yaml');
});

test('a long line is cut around its tag', () => {
  const { excerpt } = detailsOf(`${'x'.repeat(5000)}{{ nope }}${'y'.repeat(5000)}`);
  expect(excerpt).toMatch(/^…x{40}\{\{ nope \}\}y{110}…$/);
});

test('a login in a URL is left out of the quoted line', () => {
  expect(detailsOf('url: https://ci:s3cr3t@git.example.com/{{ nope }}.git').excerpt).toBe(
    'url: https://*****@git.example.com/{{ nope }}.git',
  );
});

test('a string and a condition are placed where they were written', () => {
  const engine = engineWith({ variables });
  const origin = { file: 'deployment.yaml', line: 7 };
  expect(failureOf(() => engine.renderString('\n{{ nope }}', origin)).details).toMatchObject({ ...origin, line: 8 });
  expect(failureOf(() => engine.isTrue('{{ app }} == 1', origin)).details).toMatchObject({
    ...origin,
    excerpt: '{{ app }} == 1',
    hint: 'a condition is written without {{ }}',
  });
});

test.each([
  '{{ app[password] }}',
  '{{ password + 1 }}',
  '{{ password | b64decode }}',
  '{{ (password ~ ": [") | from_yaml }}',
  '{{ ("*" ~ password) | from_yaml }}',
  '{{ [].index(password) }}',
  '{{ app.pop(password) }}',
  '{{ ("{" ~ password ~ "}").format() }}',
  '{{ ("%(" ~ password ~ ")s") % app }}',
  '{{ [app] | map(attribute=password) | join }}',
  '{{ time.parse_iso(password) }}',
  '{{ get_var(password ~ "[") }}',
  '{{ render("{% " ~ password) }}',
  '{{ render("{{ 1 / 0 }}" ~ password) }}',
  '{{ [1] | map(password) | list }}',
])('%s does not quote the value', (template) => {
  expect(failureOf(() => render(template, { variables })).message).not.toContain('s3cr3t');
});

test.each(['pw: x{{s3cr3t}}', 'pw: {% s3cr3t', 'pw: {{ 1 | s3cr3t }}', '{% include "s3cr3t" %}'])(
  'the sensitive text %s stays out of the message',
  (text) => {
    const { message } = failureOf(() => engineWith().renderString(text, { file: 'Secret db', sensitive: true }));
    expect(message).toMatch(/^Secret db:1: /);
    expect(message).not.toContain('s3cr3t');
  },
);
