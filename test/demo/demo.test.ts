import { expect, test } from 'vitest';
import { repositoryRoot, succeed } from '../support/program.ts';

test('the demo deploys the example and shows it', async () => {
  const output = await succeed(process.execPath, ['--import=tsx', 'test/demo/demo.ts', '--once'], {
    cwd: repositoryRoot,
  });
  expect(output).toMatch(/shop .* True +no drift +deploy succeeded. 4 new objects. validate succeeded./);
  expect(output).toMatch(/deployment.apps\/web +1\/1/);
  expect(output).toMatch(/Open http:\/\/127.0.0.1:\d+\/#token=/);
});
