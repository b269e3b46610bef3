import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

export function launchBrowser() {
  const candidates = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
  const executablePath = process.env.CHROMIUM ?? candidates.find((path) => existsSync(path));
  if (!executablePath) throw new Error('These tests need chromium on PATH, or its path in CHROMIUM');
  const quiet = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'].map((what) => `--disable-${what}`);
  // Nothing but loopback resolves, so the browser's own services reach no other host.
  const loopbackOnly = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost';
  return chromium.launch({ executablePath, args: [...quiet, '--no-first-run', loopbackOnly], timeout: 120_000 });
}

/** A page of its own session. `complaints` gathers script errors, CSP violations and requests to other hosts. */
export async function openPage(browser, address: string, options = {}) {
  const page = await browser.newPage({ reducedMotion: 'reduce', ...options });
  page.setDefaultTimeout(90_000);
  const complaints: string[] = [];
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('console', (message) => /Content Security|Trusted/.test(message.text()) && complaints.push(message.text()));
  page.on('request', (request) => new URL(request.url()).hostname === '127.0.0.1' || complaints.push(request.url()));
  await page.goto(address);
  return Object.assign(page, {
    complaints,
    button: (name: string) => page.getByRole('button', { name, exact: true }),
    tab: (name: string) => page.getByRole('navigation', { name: 'Sections' }).getByRole('link', { name }).click(),
    text: (selector = 'body') => page.locator(selector).innerText(),
  });
}
