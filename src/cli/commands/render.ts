import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { writeYamlStream } from '../../yaml/write.ts';
import { withDeadline } from '../deadline.ts';
import { imageFlags, offlineFlags } from '../flag-sets.ts';
import { defineCommand } from '../framework/command.ts';
import { baseFlags } from '../project/flags.ts';
import { renderLocally } from '../project/render.ts';

export default defineCommand({
  details: 'Without --print-all or --render-output-dir, the files go to a new temporary directory.',
  examples: ['clew render -t prod --print-all', 'clew render -t prod --offline-kubernetes --render-output-dir out'],
  flags: {
    printAll: { type: 'boolean', help: 'Print every object to stdout, as one YAML stream.' },
    ...offlineFlags,
    ...imageFlags,
    ...baseFlags,
  },
  async run(flags, invocation) {
    const { terminal } = invocation;
    const temporary = flags.printAll || flags.renderOutputDir ? undefined : temporaryDirectory();
    const renderOutputDir = temporary ?? flags.renderOutputDir;
    try {
      const signal = withDeadline(invocation, flags.timeout);
      const { render } = await renderLocally({ ...flags, renderOutputDir }, { signal, terminal });
      if (flags.printAll)
        terminal.print(
          writeYamlStream(
            render.items.flatMap(({ objects }) => objects),
            { sortKeys: true },
          ),
        );
      else terminal.note(`Rendered into ${renderOutputDir}`);
    } catch (error) {
      if (temporary) rmSync(temporary, { recursive: true, force: true });
      throw error;
    }
  },
});

function temporaryDirectory(): string {
  const base = process.env.KLUCTL_BASE_TMP_DIR || tmpdir();
  mkdirSync(base, { recursive: true });
  return mkdtempSync(join(base, 'clew-rendered-'));
}
