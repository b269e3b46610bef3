#!/usr/bin/env node
import { runProgram } from './framework/program.ts';

const code = await runProgram(process.argv.slice(2));
// Idle connections would keep the process alive, but leaving at once would cut piped output short.
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
process.exit(code);
