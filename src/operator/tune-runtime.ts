import { setFlagsFromString } from 'node:v8';

const flags = [
  // The heap would otherwise grow to several times what is live.
  '--heap-growing-percent=25',
  '--semi-space-growth-factor=1',
  // The operator's work is spread over much code, so optimising all of it costs more than it saves.
  '--no-turbo-inlining',
  ...(process.versions.node.startsWith('20.') ? ['--interrupt-budget=700000'] : []),
  // The only WebAssembly is the HTTP parser.
  '--liftoff-only',
  '--no-wasm-tier-up',
  '--no-wasm-dynamic-tiering',
];

/** V8's defaults suit a process that has the machine to itself. The operator has a container's limits. */
export function tuneRuntime(): void {
  for (const flag of flags) setFlagsFromString(flag);
}
