import type { IncomingMessage } from 'node:http';
import { HttpError } from './exchange.ts';

const contentPolicy = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
];

export const securityHeaders = {
  'Content-Security-Policy': contentPolicy.join('; '),
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'Cache-Control': 'no-store',
};

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

/** A site that points its own name at 127.0.0.1 would otherwise count as the same origin. */
export function requireLoopbackHost({ headers }: IncomingMessage): void {
  if (!isLoopback(headers.host?.replace(/:\d+$/, '') ?? '')) {
    throw new HttpError(403, 'this server answers only to localhost');
  }
}

export function requireOwnOrigin({ method, headers }: IncomingMessage): void {
  const { origin, host, 'sec-fetch-site': site } = headers;
  // Sec-Fetch-Site also holds behind a proxy that rewrites Host, but browsers omit it over plain HTTP.
  const isOwn = site
    ? site === 'same-origin' || site === 'none'
    : origin === undefined || origin.replace(/^https?:\/\//, '') === host;
  if (!isOwn) throw new HttpError(403, 'requests from other sites are refused');
  // No form can send this type, and no script of another origin can without a preflight, which is never granted.
  if (method !== 'GET' && headers['content-type']?.split(';')[0] !== 'application/json') {
    throw new HttpError(415, 'the Content-Type must be application/json');
  }
}
