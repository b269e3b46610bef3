import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { repositoryRoot } from '../support/program.ts';
import { generatedFiles } from './generated-files.ts';

test.each(Object.entries(await generatedFiles()))('%s is what `npm run generate` writes', (path, text) => {
  expect(readFileSync(join(repositoryRoot, path), 'utf8')).toBe(text);
});
