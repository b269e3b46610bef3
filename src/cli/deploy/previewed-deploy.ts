import { identityOf, type ObjectRef } from '../../api/object.ts';
import { deploy } from '../../deploy/deploy.ts';
import { diff } from '../../deploy/diff.ts';
import type { DeployOptions } from '../../deploy/options.ts';
import { noObject } from '../../deploy/outcome.ts';
import { counted } from './progress.ts';
import type { TargetCommand } from './target-command.ts';

/** Shows the diff and asks. Gives the check that asks again before a prune takes an orphan that was not shown. */
async function obtainConsent(command: TargetCommand, options: DeployOptions): Promise<DeployOptions['confirm']> {
  const { cluster, render, terminal, signal } = command;
  const preview = await command.working('Comparing', () =>
    diff(cluster, render, { ...options, ...command.options(true) }),
  );
  await command.preview(preview);
  const orphans = new Set(preview.objects.filter(({ orphan }) => orphan).map(({ ref }) => identityOf(ref)));
  const pruning = options.prune && orphans.size > 0 ? ` and delete ${counted(orphans.size, 'orphan')}` : '';
  const question = `Deploy to ${command.place}${pruning}`;
  await terminal.requireConsent(
    preview.errors.length > 0 ? `The diff has errors. ${question} anyway?` : `${question}?`,
    signal,
  );
  return async (refs: ObjectRef[]) => {
    if (refs.every((ref) => orphans.has(identityOf(ref)))) return true;
    terminal.warn('there are orphans that the diff did not show');
    return command.confirmDeletion(refs);
  };
}

/** Deploys, after a question unless the command says not to ask. */
export async function previewedDeploy(command: TargetCommand, options: DeployOptions): Promise<void> {
  const confirm = command.asks ? await obtainConsent(command, options) : undefined;
  await command.conclude('Deploying', async () => {
    const agreed = { ...options, ...command.options(), confirm };
    // What was applied before the second question is still a result to print and store.
    const { declined, ...outcome } = await deploy(command.cluster, command.render, agreed);
    if (declined) outcome.errors.push({ ref: noObject, message: 'the prune was declined, so the orphans stay' });
    return outcome;
  });
}
