import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { TestRepository } from '../support/git-server.ts';
import { clew } from '../support/program.ts';

const { dir } = await TestRepository.local({ 'deployment.yaml': 'deployments: []' });

async function pushTo(registry: RequestListener, timeout: string) {
  const server = createServer(registry).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const host = `127.0.0.1:${server.address().port}`;
  const line = `oci push --url oci://${host}/shop --registry-plain-http ${host} --timeout ${timeout}`;
  return clew(line.split(' '), { cwd: dir });
}

test('--timeout ends a push to a silent registry', async () => {
  const ended = await pushTo(() => {}, '500ms');
  expect(ended).toMatchObject({ code: 1, stderr: expect.stringContaining('timed out after 500ms (--timeout)') });
});

test('a --timeout longer than a timer can hold does not end the push at once', async () => {
  const ended = await pushTo((_request, response) => response.end(), '1000h');
  expect(ended).toMatchObject({ code: 0, stderr: expect.stringMatching(/^Pushed /) });
});
