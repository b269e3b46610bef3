import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { toolsFolder } from '../setup/tools-folder.mjs';
import { ControlPlane } from './control-plane.ts';

export default async function setup() {
  const scratch = mkdtempSync(join(tmpdir(), 'clew-test-'));
  process.env.TMPDIR = scratch;
  process.env.KLUCTL_CACHE_DIR = join(scratch, 'cache');
  // Nothing here needs public roots, and Node parses them at every start.
  delete process.env.NODE_EXTRA_CA_CERTS;
  process.env.PATH = `${toolsFolder}${delimiter}${process.env.PATH}`;

  // The shared control plane starts when a test first asks for it, so a run of unit tests never pays for it.
  let shared: Promise<ControlPlane> | undefined;
  const server = createServer((_request, response) => {
    (shared ??= ControlPlane.start()).then(
      ({ address }) => response.end(JSON.stringify(address)),
      (error) => response.writeHead(500).end(String(error)),
    );
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  process.env.CLEW_TEST_SHARED_CLUSTER ??= `http://127.0.0.1:${server.address().port}`;

  return async () => {
    server.close().closeAllConnections();
    await (await shared?.catch(() => undefined))?.stop();
    rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
  };
}
