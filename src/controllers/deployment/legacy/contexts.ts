import type { DeploymentSpec } from '../../../api/kluctl-deployment.ts';
import { Stalled } from '../stalled.ts';

/** The name of the only context that a project sees. */
export function contextNameOf({ legacy }: DeploymentSpec): string {
  return (legacy?.renameContexts ?? []).reduce((name, { oldContext, newContext }, index) => {
    const field = `spec.renameContexts[${index}]`;
    if (oldContext !== name)
      throw new Stalled('InvalidSpec', `${field}: there is no context ${oldContext}, only ${name}`);
    if (newContext === name) throw new Stalled('InvalidSpec', `${field}: the context ${name} already exists`);
    return newContext;
  }, 'default');
}
