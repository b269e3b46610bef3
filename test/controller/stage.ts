import { afterAll } from 'vitest';
import { sharedCluster } from '../support/cluster.ts';
import { configMapFile, newDeployment } from '../support/deployments.ts';
import type { Files } from '../support/files.ts';
import { startGitServer } from '../support/git-server.ts';
import { startOperator, type OperatorOptions } from '../support/operator.ts';

export const twoConfigMaps = {
  'app/one.yaml': configMapFile('one', { v: '1' }),
  'app/two.yaml': configMapFile('two', { v: '1' }),
};

/** A namespace on the shared cluster with an operator and a git server, for one test file. */
export async function setStage(options: OperatorOptions = {}) {
  const [cluster, git] = await Promise.all([sharedCluster(), startGitServer()]);
  const namespace = await cluster.newNamespace();
  const stage = {
    cluster,
    git,
    namespace,
    operator: await startOperator(cluster, { namespace, ...options }),
    project: (files: Files = twoConfigMaps) => newDeployment(cluster, git, namespace, files),
    async deployed(spec = {}, files: Files = twoConfigMaps) {
      const app = await (await stage.project(files)).create(spec);
      return { app, first: await app.ready() };
    },
  };
  afterAll(() => Promise.all([stage.operator.stop(), git.stop()]));
  return stage;
}
