// Bundles the program into dist/. Start-up cost is paid per chunk, so heavy code sits behind dynamic imports.
import { chmodSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { build } from 'esbuild';

process.chdir(import.meta.dirname);

const workers = readdirSync('src', { recursive: true }).filter((file) => file.endsWith('.worker.ts'));

// Clew uses the Kubernetes client for credentials only. Its typed API clients would cost 0.6 s and 70 MB to load, and
// its node-fetch makes Node 22 print a deprecation warning.
const credentialsOnly = {
  name: 'credentials-only',
  setup(bundler) {
    bundler.onLoad({ filter: /client-node[\\/]dist[\\/]gen[\\/]index\.js$/ }, () => ({
      contents: 'export const createConfiguration = undefined, ServerConfiguration = undefined;',
    }));
    bundler.onLoad({ filter: /node-fetch[\\/]lib[\\/]index\.m?js$/ }, () => ({
      contents: 'export const Headers = undefined;',
    }));
  },
};

rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints: [
    { in: 'src/cli/main.ts', out: 'clew' },
    ...workers.map((file) => ({ in: join('src', file), out: basename(file, '.ts') })),
  ],
  outdir: 'dist',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  minifyWhitespace: true,
  minifySyntax: true,
  plugins: [credentialsOnly],
  logLevel: 'warning',
  // These load files or native code relative to their own package, or are large and rarely needed.
  external: ['ssh2', 'piscina', 'openpgp', '@aws-sdk/*', '@azure/*', '@google-cloud/*', 'google-auth-library'],
  // Bundled CommonJS packages still require Node's own modules.
  banner: {
    js: "import{createRequire as __requireFrom}from'node:module';const require=__requireFrom(import.meta.url);",
  },
});
await build({
  entryPoints: ['index.html', 'icon.svg', 'app.tsx', 'styles/app.css'].map((file) => join('src/ui/browser', file)),
  entryNames: '[name]',
  outdir: 'dist/ui',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: ['chrome123', 'firefox120', 'safari17.5'],
  logLevel: 'warning',
});
chmodSync('dist/clew.js', 0o755);
