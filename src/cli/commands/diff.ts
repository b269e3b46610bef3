import { diff } from '../../deploy/diff.ts';
import { discriminatorFlag } from '../deploy/flags.ts';
import { startTarget } from '../deploy/target-command.ts';
import { applyFlags, formatFlags, imageFlags } from '../flag-sets.ts';
import { defineCommand } from '../framework/command.ts';
import { baseFlags } from '../project/flags.ts';

export default defineCommand({
  details: 'The API server tries each change as a dry run. Differences are not a failure: the exit code stays 0.',
  examples: ['clew diff -t prod', 'clew diff -t prod -I web -o json'],
  flags: {
    ignoreTags: { type: 'boolean', help: 'Leave out changes of tag labels.' },
    ignoreLabels: { type: 'boolean', help: "Leave out changes of objects' labels." },
    ignoreAnnotations: { type: 'boolean', help: "Leave out changes of objects' annotations." },
    ignoreKluctlMetadata: { type: 'boolean', help: 'Leave out changes of tags, discriminator and item directory.' },
    ...applyFlags,
    ...discriminatorFlag,
    ...formatFlags,
    ...imageFlags,
    ...baseFlags,
  },
  async run(flags, invocation) {
    const command = await startTarget('diff', flags, invocation);
    await command.conclude('Comparing', () =>
      diff(command.cluster, command.render, { ...flags, ...command.options(true) }),
    );
  },
});
