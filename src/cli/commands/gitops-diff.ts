import { defineCommand } from '../framework/command.ts';
import { requestResults, resultRequestFlags } from '../gitops/request-commands.ts';

export default defineCommand({
  examples: ['clew gitops diff --name shop', 'clew gitops diff --local-source'],
  flags: resultRequestFlags,
  run: (flags, invocation) => requestResults('diff', flags, invocation),
});
