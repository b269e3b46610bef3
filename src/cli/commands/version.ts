import { version } from '../../../package.json';
import { defineCommand } from '../framework/command.ts';

export default defineCommand({
  examples: ['clew version'],
  flags: {},
  run: (_flags, { terminal }) => terminal.print(`${version}\n`),
});
