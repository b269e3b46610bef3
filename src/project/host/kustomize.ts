import { UserError } from '../../errors/errors.ts';
import type { KustomizeOutput, QueryOf } from './host.ts';
import { findTool, inFolder, runTool } from './tool.ts';

export async function runKustomize(
  { files, dir }: QueryOf<'kustomize'>,
  signal?: AbortSignal,
): Promise<KustomizeOutput> {
  const kustomize = findTool('kustomize');
  const program = kustomize ?? findTool('kubectl');
  if (!program) {
    throw new UserError(
      'this item needs kustomize or kubectl on the PATH: see https://kubectl.docs.kubernetes.io/installation/kustomize/',
    );
  }
  // The paths in `files` are confined already, and bases lie outside the kustomization's own directory.
  const args = [kustomize ? 'build' : 'kustomize', '--load-restrictor=LoadRestrictionsNone', `./${dir}`];
  const { stdout, failure } = await inFolder(files, signal, (root) => runTool(program, args, root, signal));
  return { text: stdout, failure };
}
