// Generators of single expressions. Most are well typed; some are not, since failing alike matters too.

const strings = [
  '',
  ' ',
  'a',
  'ab',
  'abcabc',
  'a,b,,c',
  ' pad  ded\t',
  'Foo bar-baz (qux)',
  "it's",
  'say "x"',
  'x\ny\r\nz\n',
  'é😀ß',
  'ǆ ΑΣ',
  '12',
  '-3.50',
  ' 0x1F ',
  '1e3',
  '1_000',
  '007',
  '<b>a &amp; b</b>',
  '%s',
  '{}',
  'a/b c?d=é',
  'UPPER',
  'well-known long--winded mother-in-law sentence',
  'see www.example.com, (http://a.io/x_(y)) me@x.org',
];
const floats = ['0.0', '0.5', '1.5', '2.675', '(-0.1)', '1e16', '1e-5', '123456.789', '0.000123', '9.995', '1e22', 'f'];
const textFilters = 'capitalize lower upper title trim string e safe forceescape striptags urlencode urlize'.split(' ');
const textMethods = 'capitalize casefold lower upper title swapcase strip lstrip rstrip expandtabs'.split(' ');
const textTests = 'alnum alpha ascii decimal digit identifier lower numeric printable space title upper'.split(' ');
const plainFilters = 'abs count first last length list max min sum sort int float round pprint tojson wordcount'.split(
  ' ',
);
const tests = (
  'boolean callable defined escaped even false float integer iterable lower mapping none number odd sequence string ' +
  'true undefined upper'
).split(' ');

export function expressionGenerator({ below, pick, some }) {
  let depth = 0;
  const nest = (leaves, branches) => () => {
    if (depth > 2 || below(3) < depth) return pick(...leaves);
    depth++;
    const result = below(25) === 0 ? any() : pick(...branches);
    depth--;
    return result;
  };
  const small = () => String(below(9) - 3);
  const flag = () => pick('true', 'false');
  const literal = () => JSON.stringify(pick(...strings));
  const needle = () => JSON.stringify(pick('', 'a', 'b', 'ab', ' ', ',', 'l', '😀', 'o w', '<'));
  const optional = (...makers) =>
    makers
      .slice(0, below(makers.length + 1))
      .map((make) => pick(make))
      .join(', ');
  const named = (options) =>
    Object.entries(options)
      .flatMap(([key, make]) => (below(2) ? [`${key}=${pick(make)}`] : []))
      .join(', ');
  const slice = () => `[${pick('', small)}:${pick('', small)}${pick('', '', () => `:${small()}`)}]`;
  const field = () => pick("'name'", "'team'", "'age'", "'admin'", "'tags.0'", "'tags'");

  const integer = nest(
    [() => String(below(12)), () => `(${small()})`, 'n', '1000003', '0x1f', '1_0', '12345678901234567890123', 'yes'],
    [
      () => `${integer()} ${pick('+', '-', '*', '//', '%')} ${integer()}`,
      () => `((${integer()}) ** ${pick('0', '2', '3', 'n')})`,
      () => `${pick('-', '+')}${integer()}`,
      () => `(${pick(text, list, dict)})|length`,
      () => `(${pick(text, number)})|int(${optional(small, () => pick('0', '2', '8', '16'))})`,
      () => `(${text()}).${pick('find', 'rfind', 'count', 'index')}(${needle()}, ${optional(small, small)})`,
      () => `(${list()}).${pick('count', 'index')}(${pick('1', "'a'", '2.0')})`,
      () => `users|sum(attribute='age', start=${integer()})`,
    ],
  );
  const number = nest(
    [integer, ...floats],
    [
      () => `${number()} ${pick('+', '-', '*', '/', '//', '%')} ${number()}`,
      () => `((${number()}) ** ${pick('2', '-1', '0.5', 'f', '-0.3', 'n')})`,
      () => `(${number()})|round(${optional(small, () => pick("'ceil'", "'floor'", "'common'"))})`,
      () => `(${pick(number, text)})|${pick('abs', 'float', 'float(1)')}`,
    ],
  );
  const percent = () =>
    `%${pick('', '', '-', '0', '+', ' ', '#', '+0')}${pick('', '3', '12')}${pick('', '', '.0', '.2', '.17')}`;
  const braces = (types) =>
    `{:${pick('', '', '<', '^', '*>', '0=', 'é^')}${pick('', '', '', '+', ' ', '#', 'z')}${pick('', '7', '012')}` +
    `${pick('', '', '', ',', '_')}${pick('', '', '.0', '.1', '.3', '.12')}${pick(...types)}}`;
  const text = nest(
    [literal, literal, 's', 'text'],
    [
      () => `(${text()})|${pick(...textFilters)}`,
      () => `(${text()}).${pick(...textMethods)}()`,
      () => `(${text()})${pick(slice, () => `[${small()}]`)}`,
      () => `${any()} ~ ${any()}`,
      () =>
        `(${text()}) ${pick(
          () => `+ ${text()}`,
          () => `* ${small()}`,
        )}`,
      () => `(${text()})${pick('|', '.')}replace(${needle()}, ${needle()}, ${optional(small)})`,
      () => `(${text()}).${pick('strip', 'lstrip', 'rstrip', 'removeprefix', 'removesuffix')}(${needle()})`,
      () => `(${text()}).${pick('center', 'ljust', 'rjust', 'zfill')}(${below(12)}, ${optional("'*'")})`,
      () => `(${text()})|center(${optional(() => below(20))})`,
      () => `(${text()})|indent(${optional(() => pick(small, "'> '"), flag, flag)})`,
      () => `(${text()})|truncate(${below(14)}, ${optional(flag, needle, () => below(3))})`,
      () => `(${text()})|wordwrap(${below(14)}, ${optional(flag, () => pick('none', "'|'"), flag)})`,
      () => `(${text()})|urlize(${named({ trim_url_limit: small, nofollow: flag, target: needle, rel: needle })})`,
      () => `(${text()}).translate(''.maketrans('ab', 'xy', ${needle()}))`,
      () => `(${text()}).encode()${pick('.hex()', '.decode()', '|string', '[1:]|string')}`,
      () => `(${list()})|join(${optional(needle)})`,
      () => `${needle()}.join(${list()})`,
      () => `'${percent()}${pick(...'dixXoeEfgGsrc')}' % (${number()})`,
      () => `'${percent()}${pick(...'sra')}%% %s' % (${any()}, ${any()})`,
      () => `'%(a)s %(b)03d'|format(a=${any()}, b=${integer()})`,
      () => `'${braces(['', '', ...'dxXobcneEfFgG%'])}'.format(${number()})`,
      () => `'${braces(['', 's'])}'.format(${text()})`,
      () =>
        `'${pick('{0}{1!r}{{}}', '{}-{}{k}', '{k[a][0]}{0!s:>9}', '{1:{k[b]}}', '{', '{2}')}'.format(${any()}, ${any()}, k=d)`,
      () => `(${any()})|${pick('string', 'pprint', 'to_json', 'to_yaml', 'tojson', 'tojson(2)', 'urlencode')}`,
      () => `(${number()})|filesizeformat(${optional(flag)})`,
      () => `(${dict()})|xmlattr(${optional(flag)})`,
    ],
  );
  const list = nest(
    ['nums', 'words', 'users', '[]', '()', "('a', 'B')", '[1, 2.0, true]'],
    [
      () => `[${some(0, 3, any).join(', ')}]`,
      () => `(${some(1, 3, any).join(', ')},)`,
      () => `(${list()})${slice()}`,
      () =>
        `(${list()}) ${pick(
          () => `+ ${list()}`,
          () => `* ${small()}`,
        )}`,
      () => `range(${some(1, 3, small).join(', ')})${pick('', '|list', slice)}`,
      () => `(${text()}).${pick('split', 'rsplit')}(${optional(() => pick('none', needle), small)})`,
      () =>
        `(${text()}).${pick(
          () => `splitlines(${optional(flag)})`,
          () => `${pick('', 'r')}partition(${needle()})`,
        )}`,
      () =>
        `(${pick(list, text, dict)})|${pick('list', 'reverse|list', 'unique|list', 'unique(true)|list', 'select|list')}`,
      () => `(${list()})|sort(${named({ reverse: flag, case_sensitive: flag })})`,
      () => `(${list()})|${pick('batch', 'slice')}(${below(4)}, ${optional(any)})|list`,
      () =>
        `(${list()})|map(${pick("'upper'", "'int'", "'default', 1", "'replace', 'a', 'b'", "'length'", "'nope'")})|list`,
      () =>
        `(${list()})|${pick('select', 'reject')}(${pick(() => `'${pick(...tests)}'`, "'>', 1", "'in', words", "'eq', 'a'")})|list`,
      () => `users|map(attribute=${field()}, ${named({ default: any })})|list`,
      () => `users|${pick('selectattr', 'rejectattr')}(${field()}, ${optional(() => `'${pick(...tests)}'`)})|list`,
      () =>
        `users|${pick('sort', 'unique', 'min', 'max')}(attribute=${pick(field, "'team,age'")}, ${named({ case_sensitive: flag })})|list`,
      () =>
        `users|groupby(${field()}, ${named({ default: "'-'", case_sensitive: flag })})${pick('', "|map(attribute='grouper')|list")}`,
      () => `(${dict()})${pick('.items()', '.keys()', '.values()', '|items|list')}`,
      () => `(${dict()})|dictsort(${optional(flag, () => pick("'key'", "'value'"), flag)})`,
    ],
  );
  const dict = nest(
    ['d', '{}', 'users[1]', "{'z': 1, 'Y': 0}"],
    [
      () => `{${some(1, 3, () => `${pick(literal, small, 'true', '1.0', 'none', '(1, 2)')}: ${any()}`).join(', ')}}`,
      () => `dict(${pick(dict, "[('p', 1)]")}, q=${any()})`,
      () => `dict(**${dict()})`,
    ],
  );
  const condition = nest(
    ['true', 'False', 'none', 'yes'],
    [
      () => `${number()} ${pick('<', '<=', '==', '!=', '>', '>=')} ${number()}${pick('', () => ` < ${number()}`)}`,
      () =>
        ((make) => `${make()} ${pick('<', '==', '!=', '>=')} ${make()}`)(
          pick(
            () => text,
            () => list,
            () => any,
          ),
        ),
      () => `${pick(needle, any)} ${pick('in', 'not in')} ${pick(text, list, dict)}`,
      () => `(${any()}) is ${pick('', 'not ')}${pick(...tests)}`,
      () => `${integer()} is ${pick('divisibleby 3', 'gt(2)', 'in nums', 'sameas true', 'eq n')}`,
      () => `(${text()}).is${pick(...textTests)}()`,
      () => `(${text()}).${pick('starts', 'ends')}with(${pick(needle, "('a', 'H')")}, ${optional(small, small)})`,
      () => `not ${any()}`,
    ],
  );
  const any = nest(
    [
      literal,
      small,
      'nil',
      'n',
      'f',
      'nums',
      'd',
      'true',
      's',
      () => pick('missing', 'd.nope', '(1 if false)', 'nums'),
    ],
    [
      integer,
      number,
      text,
      text,
      list,
      list,
      dict,
      condition,
      () => `${any()} ${pick('and', 'or')} ${any()}`,
      () => `(${any()} if ${any()}${pick('', () => ` else ${any()}`)})`,
      () => `(${any()})|default(${optional(any, flag)})`,
      () => `(${any()})|${pick(...plainFilters)}`,
      () => `(${pick(list, dict)})${pick(() => `[${any()}]`, '.0', '.a', "['b']", '|first', '|last', '.get("b", 2)')}`,
    ],
  );
  return () => `{{ ${pick(any, text, text, text, list, number, condition)} }}`;
}

/** Lists and dicts changed by their methods. */
export function mutationGenerator({ pick, some, below }) {
  const value = () => pick('1', '2', "'a'", 'none', '[0]', 'true');
  const index = () => String(below(9) - 4);
  const key = () => pick("'a'", "'b'", "'z'", '1', '1.0', '(1,)');
  const change = () =>
    pick(
      () => `nums.${pick('append', 'remove', 'count')}(${value()})`,
      () => `nums.${pick('pop()', 'reverse()', 'sort()', 'sort(reverse=true)', 'extend(range(2))', 'copy().clear()')}`,
      () => `nums.${pick(`insert(${index()}, ${value()})`, `pop(${index()})`, `__setitem__(${index()}, 5)`)}`,
      () => `d.${pick('get', 'pop', 'setdefault')}(${key()}${pick('', `, ${value()}`)})`,
      () =>
        `d.${pick('popitem()', `update({${key()}: ${value()}})`, `update(k=${value()})`, 'a.append(n)', "fromkeys('ab')")}`,
    );
  return () => `${some(1, 5, () => `{{ ${change()} }}`).join('|')} {{ nums }} {{ d }}`;
}
