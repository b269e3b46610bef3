// Generators for `to_yaml` and `from_yaml`.

const fragments = [
  'a',
  'word ',
  'some longer words ',
  'x'.repeat(45),
  ' ',
  '  ',
  '\n',
  '\n',
  '\n\n',
  '\t',
  'é',
  '😀',
  '\x85',
  '\x1b',
  '\r',
  ':',
  ': ',
  '#',
  ' #',
  '-',
  '- ',
  '?',
  "'",
  '"',
  '\\',
  '---',
  '...',
  '[',
  '}',
  ',',
  '&',
  '*',
  '!',
  '|',
  '%',
  '@',
];
const scalars = (
  '~ null Null yes No ON off y n true TRUE tRue 0 -0 12 +3 010 089 0o10 0x1F 0b11 1_000 1:30 1:60 190:20:30.15 1.5 -.5 .5 1. ' +
  '1e3 1.0e+3 1.0e3 .inf -.INF .nan 2020-01-01 2020-1-1 2020-13-01 2001-12-14t21:59:43.10-05:00 2002-1-2T3:04:05Z = << 1.2.3'
).split(' ');

export function dumpGenerator({ below, pick, some }) {
  const text = () =>
    JSON.stringify(
      pick(
        () => pick(...scalars),
        () => some(0, 4, () => pick(...fragments)).join(''),
        () => some(5, 30, () => pick(...fragments.slice(0, pick(4, 6, 9, 12)))).join(''),
      ),
    );
  const scalar = () =>
    pick(text, text, text, 'none', 'true', '-12', '1e20', '0.5', "'2020-01-01'|from_yaml", 'nums', 'd.C');
  const key = () => pick(text, "'key'", "'other'", '1', 'none', '(1, 2)', () => `'k' * ${120 + below(6)}`);
  const value = (depth) =>
    depth === 0
      ? scalar()
      : pick(
          scalar,
          () => `[${some(0, 3, () => value(depth - 1)).join(', ')}]`,
          () => `{${some(0, 3, () => `${key().replace('(1, 2)', '(n, 2)')}: ${value(depth - 1)}`).join(', ')}}`,
        );
  return () => `{{ (${value(3)})|to_yaml }}`;
}

export function loadGenerator({ below, pick, some }) {
  const scalar = () =>
    pick(
      () => pick(...scalars),
      () => pick(...scalars),
      () =>
        pick(
          'plain text',
          'a#b',
          'http://x:1/y',
          "'it''s'",
          '"a\\n\\xe9\\u20ac"',
          "'12'",
          '!!str 12',
          '!!int "7"',
          '!!float 1',
        ),
    );
  const flow = () =>
    pick(
      () => `[${some(0, 3, scalar).join(', ')}]`,
      () => `{${some(0, 2, () => `${scalar()}: ${scalar()}`).join(', ')}}`,
    );
  const block = (indent, depth) => {
    const margin = `\n${' '.repeat(indent)}`;
    const lines = () => some(1, 3, () => pick(`${margin}one two`, `${margin}three`, '\n')).join('');
    const inline = [() => ` ${scalar()}`, () => ` ${scalar()} # note`, () => ` ${flow()}`, '', ' *base'];
    const multiline = [
      () => ` ${pick('|', '>')}${pick('', '-', '+')}${lines()}`,
      () => ` "a${lines()}${margin}b"`,
      () => ` a${lines()}`,
    ];
    if (depth === 0) return pick(...inline, ...multiline);
    const child = () => block(indent + 2, below(depth));
    const key = () => pick('a', 'b', 'c', () => scalar().replace('<<', 'd'));
    return pick(
      () => some(1, 3, () => `${margin}-${child()}`).join(''),
      () =>
        some(1, 3, () =>
          pick(`${margin}${key()}:${child()}`, `${margin}${key()}:${child()}`, `${margin}<<: *base`),
        ).join(''),
    );
  };
  const document = () =>
    `${pick('', '---\n')}base: &base {a: 1, z: [2]}\nrest:${block(2, 3)}${pick('', '', '\n', '\n  ', '\n...\n')}`;
  return () => `{{ ${JSON.stringify(pick(document, document, scalar, flow))}|from_yaml }}`;
}
