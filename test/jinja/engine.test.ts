import { describe, expect, test, vi } from 'vitest';
import { engineWith, failureOf, render } from './support.ts';

describe('files', () => {
  test('content without a brace is returned untouched', () => {
    const content = Buffer.from([0xff, 0x00, 0x0d, 0x0a]);
    expect(engineWith().renderFile('a.bin', content)).toBe(content);
    expect(engineWith().renderString('a\r\n')).toBe('a\r\n');
  });

  test('line ends become LF, one trailing newline goes, and a byte order mark stays', () => {
    const rendered = engineWith().renderFile('a.yaml', Buffer.from('\ufeffa: {}\r\nb: é\r\r\n'));
    expect(Buffer.from(rendered).toString()).toBe('\ufeffa: {}\nb: é\n');
  });

  test.each([
    [Buffer.from('\ufeffa: {{ 1 }}', 'utf16le'), 'is UTF-16'],
    [Buffer.from('a: {{ 1 }}', 'utf16le'), 'is UTF-16'],
    [Buffer.from('a: {{ 1 }}', 'utf16le').swap16(), 'is UTF-16'],
    [Buffer.from('é: {{ 1 }}', 'latin1'), 'is not valid UTF-8'],
  ])('another encoding is named (%#)', (content, cause) => {
    expect(failureOf(() => engineWith().renderFile('a.yaml', content)).message).toMatch(
      new RegExp(`^a.yaml: .*${cause}`),
    );
  });
});

describe('search paths', () => {
  const files = {
    'app/web/a.txt': 'item',
    'app/a.txt': 'project',
    'app/b.txt': 'project b',
    'app/web/sub/c.txt': 'beside {% include "../a.txt" %}',
    'app/lib/outer.txt': '{% include "./inner.txt" %}',
    'app/lib/inner.txt': 'project inner',
    'app/web/lib/inner.txt': 'item inner',
    'outside.txt': 'outside',
  };
  const options = { files, searchDirs: ['app/web', 'app'], path: 'app/web/sub/main.yaml' };

  test.each([
    ['a.txt', 'item'],
    ['b.txt', 'project b'],
    ['/b.txt', 'project b'],
    ['./c.txt', 'beside item'],
    ['../../a.txt', 'project'],
    ['lib/outer.txt', 'item inner'],
  ])('finds %s', (name, text) => {
    expect(render(`{% include "${name}" %}|{{ load_template("${name}") }}`, options)).toBe(`${text}|${text}`);
  });

  test.each(['c.txt', 'lib/../a.txt', '../../../outside.txt'])('does not find %s', (name) => {
    expect(failureOf(() => render(`{% include "${name}" %}`, options)).details.reason).toBe(
      `template ${name} not found`,
    );
  });

  test('load_base64 tries the search directories before the relative name', () => {
    const template = "{{ load_base64('./a.txt') | b64decode }} {{ load_base64('../../a.txt') | b64decode }}";
    expect(render(template, options)).toBe('item project');
  });

  test('load_latest_git_commit asks about the file that was found', () => {
    const latestCommit = (path) => (path === 'app/b.txt' ? 'abcdef0123' : undefined);
    const template = "{{ load_latest_git_commit('b.txt') }} {{ load_latest_git_commit('b.txt', sha_len=4) }}";
    expect(render(template, { ...options, latestCommit })).toBe('abcdef0123 abcd');
    const error = failureOf(() => render("{{ load_latest_git_commit('a.txt') }}", { ...options, latestCommit }));
    expect(error.message).toContain('no git commit touches app/web/a.txt');
  });
});

describe('variables', () => {
  test("a change reaches the same engine's later renders, and nothing else", () => {
    const variables = { app: { ports: [1] } };
    const engine = engineWith({ variables });
    engine.renderString('{% set _ = app.ports.append(2) %}{% set app = 0 %}');
    expect(engine.renderString('{{ app }}')).toBe("{'ports': [1, 2]}");
    expect(engineWith({ variables }).renderString('{{ app }}')).toBe("{'ports': [1]}");
    expect(variables).toEqual({ app: { ports: [1] } });
  });

  test('load_template works on a copy that has the changes so far', () => {
    const files = { 'part.txt': '{% set _ = app.a.append(3) %}{% set _ = app.b.append(3) %}{{ app }}' };
    const template = "{% set _ = app.a.append(2) %}{{ load_template('part.txt', app={'c': 0}) }} {{ app }}";
    expect(render(template, { files, variables: { app: { a: [1], b: [1] } } })).toBe(
      "{'a': [1, 2, 3], 'b': [1, 3], 'c': 0} {'a': [1, 2], 'b': [1]}",
    );
  });

  test("they replace Jinja2's globals, but not Kluctl's", () => {
    const variables = { range: 1, version: '1.2.3', render: 2, time: 3 };
    expect(render("{{ range }} {{ version.prefix('v') }} {{ render('x') }} {{ time.second }}", { variables })).toBe(
      '1 prefix("v") x 1000000',
    );
  });

  test('maps are sorted by bytes and big integers keep their digits', () => {
    const variables = { m: { '😀': 1, '\uff01': 2, 9: 3, 10: 2n ** 64n, skipped: undefined } };
    expect(render('{{ m }}', { variables })).toBe("{'10': 18446744073709551616, '9': 3, '\uff01': 2, '😀': 1}");
  });
});

test.each([
  ['', true],
  ['args.env == "prod" and args.zones', false],
  ['args.env in ["prod", "test"]', true],
  ['args.nope is defined', false],
  ['"false"', true],
])('the condition %j is %s', (condition, expected) => {
  expect(engineWith({ variables: { args: { env: 'prod', zones: [] } } }).isTrue(condition)).toBe(expected);
});

test.each([
  ['{{ time.now() }}', /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{6})?$/, true],
  ['{{ time.utcnow().hour() }}', /^\d\d?$/, true],
  ['{{ [1, 2] | random }}', /^[12]$/, true],
  ['{{ lipsum(2, min=3, max=4) }}', /^<p>[A-Z]\w* \w+ \w+\.<\/p>\n<p>.*<\/p>$/, true],
  ['{{ time.now() if false else time.parse_iso("2020-01-01") }}', /^2020-01-01T00:00:00$/, false],
])('%s tells whether it can be repeated', (template, output, unrepeatable) => {
  const onUnrepeatable = vi.fn();
  expect(render(template, { onUnrepeatable })).toMatch(output);
  expect(onUnrepeatable.mock.calls.length > 0).toBe(unrepeatable);
});

test('debug_print hands its line to the host', () => {
  const lines = [];
  expect(render('[{{ debug_print({"a": none}) }}]', { onDebug: (line) => lines.push(line) })).toBe('[]');
  expect(lines).toEqual(["debug_print: {'a': None}"]);
});
