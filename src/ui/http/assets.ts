import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { Handler, Routes } from './exchange.ts';

function serveFile(name: string, type: string): Handler {
  // Relative to the bundle, in dist/.
  const bytes = readFileSync(new URL(`ui/${name}`, import.meta.url));
  const tag = `"${createHash('sha256').update(bytes).digest('base64url')}"`;
  const headers = { 'Content-Type': `${type}; charset=utf-8`, 'Cache-Control': 'no-cache', ETag: tag };
  return ({ request, response }) => {
    if (request.headers['if-none-match'] === tag) response.writeHead(304, headers).end();
    else response.writeHead(200, headers).end(bytes);
  };
}

export function assetRoutes(): Routes {
  return {
    'GET ': serveFile('index.html', 'text/html'),
    'GET app.js': serveFile('app.js', 'text/javascript'),
    'GET app.css': serveFile('app.css', 'text/css'),
    'GET icon.svg': serveFile('icon.svg', 'image/svg+xml'),
  };
}
