import { defineCommand } from '../framework/command.ts';
import { requestResults, resultRequestFlags } from '../gitops/request-commands.ts';

export default defineCommand({
  details: 'It does not list the orphans first; --dry-run shows what would go.',
  examples: ['clew gitops prune -n shop --name web --dry-run'],
  flags: resultRequestFlags,
  run: (flags, invocation) => requestResults('prune', flags, invocation),
});
