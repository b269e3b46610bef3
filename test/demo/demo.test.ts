import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { startProcess, stopProcess, waitFor } from '../support/processes.ts';
import { repositoryRoot, succeed } from '../support/program.ts';

function expectDeployedShop(output) {
  expect(output).toMatch(/shop .* True +no drift +deploy succeeded. 4 new objects. validate succeeded./);
  expect(output).toMatch(/deployment.apps\/web +1\/1/);
  expect(output).toMatch(/Open http:\/\/127.0.0.1:\d+\/#token=/);
}

test('with --once the demo deploys the example, shows it and ends', async () => {
  expectDeployedShop(
    await succeed(process.execPath, ['--import=tsx', 'test/demo/demo.ts', '--once'], { cwd: repositoryRoot }),
  );
});

test('the demo deploys the example, its commands work as a block, and Ctrl-C leaves nothing behind', async () => {
  const demo = startProcess(process.execPath, ['--import=tsx', 'test/demo/demo.ts'], {
    cwd: repositoryRoot,
    detached: true,
  });
  onTestFinished(() => stopProcess(demo, 'SIGTERM'));
  let output = '';
  for (const stream of [demo.stdout, demo.stderr]) stream.setEncoding('utf8').on('data', (text) => (output += text));
  await waitFor('the demo', () => output.includes('selfHeal') || demo.exitCode !== null);
  expectDeployedShop(output);

  const commands = output.slice(output.indexOf('export KUBECONFIG'));
  expect(await succeed('sh', ['-ec', commands])).toMatch(/serving a reconcile request[^]*Hello from/);

  const [, scratch] = /export PATH=([^:]+)/.exec(commands);
  process.kill(-Number(demo.pid), 'SIGINT');
  await once(demo, 'exit');
  expect(existsSync(scratch)).toBe(false);
});
