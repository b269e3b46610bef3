import { defineCommand } from '../framework/command.ts';
import { requestResults, resultRequestFlags } from '../gitops/request-commands.ts';

export default defineCommand({
  examples: ['clew gitops diff -n shop --name web', 'clew gitops diff --local-source'],
  flags: resultRequestFlags,
  run: (flags, invocation) => requestResults('diff', flags, invocation),
});
