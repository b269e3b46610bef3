import { deploy } from '../../deploy/deploy.ts';
import { diff } from '../../deploy/diff.ts';
import type { DeployOptions } from '../../deploy/options.ts';
import { counted } from './progress.ts';
import type { TargetCommand } from './target-command.ts';

/** Shows the diff and asks, unless the command says not to, and then deploys. */
export async function previewedDeploy(command: TargetCommand, options: DeployOptions): Promise<void> {
  const { cluster, render, terminal, signal } = command;
  if (command.asks) {
    const preview = await command.working('Comparing', () =>
      diff(cluster, render, { ...options, ...command.options(true) }),
    );
    await command.preview(preview);
    const orphans = options.prune ? preview.objects.filter(({ orphan }) => orphan).length : 0;
    const question = `Deploy to ${command.place}${orphans > 0 ? ` and delete ${counted(orphans, 'orphan')}` : ''}`;
    await terminal.requireConsent(
      preview.errors.length > 0 ? `The diff has errors. ${question} anyway?` : `${question}?`,
      signal,
    );
  }
  await command.conclude('Deploying', () => deploy(cluster, render, { ...options, ...command.options() }));
}
