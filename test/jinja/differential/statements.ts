// Generators of whole templates. Few names, so that scopes collide.

export function statementGenerator({ below, pick, some }) {
  const name = () => pick('a', 'b', 'x');
  const value = () =>
    pick(
      () => `${name()}|default('?')`,
      () => `${name()}|default('?')`,
      () => String(below(4)),
      () => `get_var('${name()}')`,
      () => `${pick('a', 'b')} ~ '<'`,
      () => `ns.v`,
      () => `m(${pick('', '1', "q='<'", '1, 2', '*[3]')}) if m is defined else '!'`,
      () =>
        `loop.${pick('index', 'revindex0', 'last', 'length', 'depth', 'cycle(1, 2)', 'previtem is defined', 'nextitem|d', 'changed(a)')} if loop is defined else '-'`,
    );
  const test = () => pick('true', 'false', 'n > 1', 'x is defined', 'a == 1', 'ns.v is odd', "b != 'B'");
  const items = () => pick('nums', '[1, 2]', '[]', "'pq'", 'range(2)', "nums|select('odd')", '1, 2');

  const body = (depth, where = {}) => some(1, 3, () => statement(depth, where)).join('');
  function statement(depth, where) {
    const simple = [
      () => pick('.', '<', ' '),
      () => `{{ ${value()} }}`,
      () => `{{ ${value()} }}`,
      () => `{% set ${name()} = ${value()} %}`,
      () => pick('{% set ns.v = ns.v + 1 %}', '{% set a, x = 1, 2 %}'),
      () => (where.loop ? `{% if ${test()} %}{% ${pick('break', 'continue')} %}{% endif %}` : ';'),
      () => (where.macro ? `{{ ${pick('caller() if caller is defined', 'varargs', 'kwargs', 'q')} }}` : ','),
      () => (where.file ? ':' : pick("{% include 'part' %}", "{% include ['no', 'part'] ignore missing %}")),
      () =>
        where.file
          ? ':'
          : `{% import 'part' as p ${pick('', 'with context')} %}{{ p.x|d }}{{ p.m() if p.m is defined }}`,
      () => (where.file ? ':' : `{% from 'part' import a as x, m ${pick('', 'with context')} %}`),
    ];
    if (depth === 0) return pick(...simple);
    const inner = (changes = {}) => body(depth - 1, { ...where, ...changes });
    const macroBody = () => inner({ loop: false, macro: true }).replaceAll('m(', 'dict(').replaceAll('p.dict(', 'p.m(');
    const otherwise = () => pick('', () => `{% else %}${inner()}`);
    return pick(
      ...simple,
      () => `{% if ${test()} %}${inner()}${pick('', () => `{% elif ${test()} %}${inner()}`)}{% endif %}`,
      () => `{% if ${test()} %}${inner()}${otherwise()}{% endif %}`,
      () =>
        `{% for ${name()} in ${items()}${pick('', '', () => ` if ${test()}`)} %}${inner({ loop: true })}${otherwise()}{% endfor %}`,
      () => `{% for a, (b, x) in [(1, 'pq'), (2, [3, 4])] %}${inner({ loop: true })}{% endfor %}`,
      () => `{% for t in tree recursive %}${inner({ loop: true })}({{ loop(t.kids) }}){% endfor %}`,
      () => `{% with ${name()} = ${value()}, b = a %}${inner()}{% endwith %}`,
      () => `{% set ${name()}${pick('', '|upper', '|length')} %}${inner()}{% endset %}`,
      () => `{% filter ${pick('upper', "replace('.', a)|trim")} %}${inner()}{% endfilter %}`,
      () => `{% macro m(${pick('', 'q', 'q=a', 'a=5, q=a', 'q=1, x=2')}) %}${macroBody()}{% endmacro %}`,
      () =>
        `{% macro w() %}[{{ caller(${pick('', '9')}) }}]{% endmacro %}{% call(${name()}=0) w() %}${inner({ loop: false })}{% endcall %}`,
      () => `{% autoescape ${pick('true', 'false')} %}${inner()}{% endautoescape %}`,
      () => `{% block b${below(1e6)} ${pick('', 'scoped')} %}${inner({ loop: false, macro: false })}{% endblock %}`,
    );
  }
  const start = '{% set ns = namespace(v=0) %}';
  const program = () => ({ template: start + body(3) + body(2), files: { part: start + body(2, { file: true }) } });

  const blocks = (withSuper) =>
    ['one', 'two']
      .filter(() => below(4) > 0)
      .map((block) => {
        const extra = withSuper ? pick('', '{{ super() }}', '{{ super() }}', '{{ super.super() }}') : '';
        return `{% block ${block} %}${extra}${body(1, { file: true })}${block === 'two' ? pick('', '{{ self.one() }}') : ''}{% endblock %}${body(1, { file: true })}`;
      })
      .join('');
  const extend = (parent) =>
    pick(`{% extends '${parent}' %}`, `{% if ${test()} %}{% extends '${parent}' %}{% endif %}`);
  const inheritance = () => ({
    template: `${start}${body(0, { file: true })}${extend('middle')}${blocks(true)}`,
    files: { middle: extend('base') + blocks(true), base: `B${blocks(false)}` },
  });
  return () => pick(program, program, program, inheritance);
}

/** Text, comments and raw blocks with every kind of whitespace control. */
export function whitespaceGenerator({ pick, some }) {
  const mark = () => pick('', '', '-', '+');
  const gap = () => pick('', ' ', ' ', '\n', '\t ');
  const tag = (content) => `{%${mark()}${gap()}${content}${gap()}${mark()}%}`;
  const text = () =>
    some(0, 3, () =>
      pick(' ', '\n', '\r\n', '\r', '\t', 'x', '\xa0', '\x1c', '\ufeff', '}}', '#}', '%}', '{ ', '-'),
    ).join('');
  const piece = () =>
    pick(
      text,
      text,
      () => `{{${mark()}${gap()}${pick('n', "'}}'", "{'a': {'b': 1}}", '1 -1', "'a\nb'")}${gap()}${pick('', '-')}}}`,
      () => `{#${mark()}${text()}${pick('', '{{ n }}')}${mark()}#}`,
      () => `${tag('raw')}${text()}${pick('', '{{ x }}', '{% raw %}', '{#')}${text()}${tag('endraw')}`,
      () => `${tag(`if ${pick('yes', 'nil')}`)}${text()}${tag('else')}${text()}${tag('endif')}`,
      () => `${tag('for i in [1, 2]')}${text()}${tag('endfor')}`,
      () => `${tag('set v')}${text()}${tag('endset')}[{{ v }}]`,
    );
  return () => `{{ 0 }}${some(1, 5, piece).join('')}`;
}

/** Tokens in any order, to compare what the two parsers accept. */
export function tokenGenerator({ pick, some }) {
  const operand = () =>
    pick('n', 'nums', 'd', 's', '1', '2.5', '1e1', '01', "'a'", '"\\x41\\n\\d"', 'none', 'b', 'odd', 'length', 'dict');
  const glue = () =>
    pick(
      ...'+ - * ** / // % ~ , , . | | ( ) ( ) [ ] [ ] : = == < { }'.split(' '),
      ...' in , not , is , if , else , and , or '.split(','),
      ' ',
    );
  const soup = () =>
    operand() +
    some(0, 4, () =>
      pick(
        glue,
        () => glue() + operand(),
        () => glue() + operand(),
      ),
    ).join('');
  return () =>
    pick(
      () => `{{ ${soup()} }}`,
      () => `{{ ${pick('dict(', '[', '(', 'nums[', 's|replace(')}${soup()}${pick(')', ']')} }}`,
      () => `{% if ${soup()} %}y{% elif ${soup()} %}z{% endif %}`,
      () => `{% set ${soup()} %}{{ n }}`,
      () => `{% for ${pick('n', soup)} in ${soup()} %}{{ n }}{% endfor %}`,
      () => `{% macro m(${soup()}) %}{% endmacro %}{{ m.arguments }}`,
      () => `{% ${pick('print', 'with')} ${soup()} %}${pick('', '{% endwith %}')}`,
    );
}
