import { credentialFlags, localFlags } from '../credential-flags.ts';
import { connectionFlags, projectDirFlag, selectFlags, timeoutFlag } from '../flag-sets.ts';
import { defineFlags } from '../framework/flags.ts';

export const projectFlags = defineFlags({
  ...projectDirFlag,
  projectConfig: { type: 'string', short: 'c', value: 'file', help: 'File to read instead of .kluctl.yaml.' },
  ...timeoutFlag,
  gitCacheUpdateInterval: {
    type: 'duration',
    help: 'No effect: refs are always looked up, and only new commits fetched.',
  },
  ...localFlags,
});

/** What every command that renders takes. */
export const baseFlags = defineFlags({
  ...selectFlags,
  ...connectionFlags,
  renderOutputDir: { type: 'string', value: 'dir', help: 'Keep the rendered files in this directory.' },
  ...projectFlags,
  ...credentialFlags,
});

export const listOutputFlag = defineFlags({
  output: { type: 'list', short: 'o', value: 'file', help: 'Write to a file. Also takes json[=file] and yaml[=file].' },
});
