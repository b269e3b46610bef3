#!/usr/bin/env node
import { runProgram } from './framework/program.ts';

// Node 20.19.0 calls the X25519 that age keys need experimental, which is nothing that a user can act on.
const printers = process.listeners('warning');
process.removeAllListeners('warning').on('warning', (warning) => {
  if (warning.name !== 'ExperimentalWarning') for (const print of printers) print(warning);
});

const code = await runProgram(process.argv.slice(2));
// Idle connections would keep the process alive, but leaving at once would cut piped output short.
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
process.exit(code);
