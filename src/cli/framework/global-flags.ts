import { defineFlags } from './flags.ts';

const noEffect = 'No effect; accepted for Kluctl scripts.';

export const globalFlags = defineFlags({
  debug: { type: 'boolean', help: 'Print more detail, and stack traces with errors.' },
  noColor: { type: 'boolean', help: 'Print no colours; NO_COLOR does the same.' },
  cpuProfile: { type: 'string', value: 'file', help: 'Write a V8 CPU profile of the command.' },
  noUpdateCheck: { type: 'boolean', help: noEffect },
  useSystemPython: { type: 'boolean', help: noEffect },
  gopsAgent: { type: 'boolean', help: noEffect },
  gopsAgentAddr: { type: 'string', value: 'address', help: noEffect },
});
