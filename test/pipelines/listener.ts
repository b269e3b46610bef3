import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterAll } from 'vitest';

/** A loopback server that keeps what is posted to each path. `answers` overrides a path's 202. */
export async function startListener() {
  const received = [];
  const answers = new Map();
  const server = createServer(async (request, response) => {
    const body = await text(request);
    received.push({ path: request.url, headers: request.headers, body: body && JSON.parse(body) });
    const answer = answers.get(request.url);
    if (answer) answer(response);
    else response.writeHead(202).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterAll(() => server.close().closeAllConnections());
  const requests = (path: string) => received.filter((request) => request.path === path);
  return {
    answers,
    requests,
    url: `http://127.0.0.1:${server.address().port}`,
    bodies: (path: string) => requests(path).map(({ body }) => body),
  };
}
