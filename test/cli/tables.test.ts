import fc from 'fast-check';
import { expect, test } from 'vitest';
import { differencesText, validationText } from '../../src/cli/output/result-text.ts';
import { boxedTable } from '../../src/cli/output/table.ts';
import { colourful, colourless } from '../../src/cli/terminal/style.ts';
import { widthOf } from '../../src/cli/terminal/width.ts';

const plain = { columns: 80, paint: colourless };
const ref = (name: string) => ({ kind: 'ConfigMap', namespace: 'shop', name });
const result = {
  objects: [
    { ref: ref('same') },
    { ref: ref('left'), orphan: true },
    { ref: ref('hook'), hook: true },
    { ref: ref('gone'), deleted: true },
    { ref: ref('edited'), changes: [{ type: 'update', jsonPath: 'data.size', unifiedDiff: '-small\n+large' }] },
    { ref: { kind: 'Namespace', name: 'shop' }, new: true },
  ],
  warnings: [{ ref: { kind: '', name: '' }, message: 'about nothing' }],
  errors: [{ ref: ref('bad'), message: 'refused' }],
};

test('a result lists its sections in a fixed order', () => {
  expect(differencesText(result, plain)).toBe(`
New objects:
  Namespace/shop

Changed objects:
  shop/ConfigMap/edited

Diff for object shop/ConfigMap/edited
+-----------+--------+
| Path      | Diff   |
+-----------+--------+
| data.size | -small |
|           | +large |
+-----------+--------+

Deleted objects:
  shop/ConfigMap/gone

Applied hooks:
  shop/ConfigMap/hook

Orphan objects:
  shop/ConfigMap/left

Warnings:
  about nothing

Errors:
  shop/ConfigMap/bad: refused
`);
});

test('empty sections and, when short, diffs are left out', () => {
  expect(differencesText({ objects: [{ ref: ref('same') }] }, plain)).toBe('');
  expect(differencesText(result, plain, { short: true })).not.toContain('Diff for');
});

test('validation shows results as a table', () => {
  const results = [{ ref: ref('a'), annotation: 'x', message: 'up' }];
  expect(validationText({ ...result, warnings: [], results }, plain)).toBe(`
Validation Errors:
  shop/ConfigMap/bad: refused

Results:
+------------------+---------+
| Object           | Message |
+------------------+---------+
| shop/ConfigMap/a | up      |
+------------------+---------+
`);
});

test('a wrapped line keeps its colour', () => {
  const changes = [{ type: 'insert', jsonPath: 'data', unifiedDiff: `+${'-'.repeat(100)}` }];
  const text = differencesText({ objects: [{ ref: ref('a'), changes }] }, { columns: 80, paint: colourful });
  expect(text.match(/\x1b\[32m/g)).toHaveLength(2);
  expect(text).not.toContain('\x1b[31m');
});

test('control characters from the cluster are spelled out', () => {
  const text = differencesText({ errors: [{ ref: ref('a'), message: 'x\x1b[2Jy\r' }] }, plain);
  expect(text).toContain('x\\x1b[2Jy\\r');
});

test('a table is rectangular, fits its width and loses no text', () => {
  const cell = fc.string({ unit: fc.constantFrom(...'ab.-+é日本🙂\n'), maxLength: 200, size: 'max' });
  const property = fc.property(fc.array(fc.tuple(cell, cell)), fc.integer({ min: 30, max: 200 }), (body, columns) => {
    const rows = [['Path', 'Diff'], ...body];
    const lines = boxedTable(rows, { columns, paint: colourless }).trimEnd().split('\n');
    expect(new Set(lines.map(widthOf)).size).toBe(1);
    expect(lines[0].length).toBeLessThanOrEqual(columns);
    expect(lines[0].indexOf('+', 1)).toBeLessThanOrEqual(63);
    for (const column of [0, 1]) {
      const shown = lines.map((line) => line.split('|')[column + 1]?.trim() ?? '').join('');
      expect(shown).toBe(rows.map((row) => row[column].replaceAll('\n', '')).join(''));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
