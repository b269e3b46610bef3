import { expect, test } from 'vitest';
import { uniqueName } from '../support/cluster.ts';
import { TestDeployment } from '../support/deployments.ts';
import { recordedCases } from '../support/recorded-cases.ts';
import { setStage } from './stage.ts';

const { cluster, git, namespace } = await setStage();

test.each(recordedCases.filter(({ runs }) => runs[0].hash))(
  'computes the hash that Kluctl has for $name',
  async (recorded) => {
    const { settings, hash } = recorded.runs[0];
    const repository = await git.createRepository(uniqueName('repo'), recorded.files);
    const app = new TestDeployment(cluster, namespace, repository);
    const source = { git: { url: repository.url, path: recorded.projectDir } };
    await cluster.apply({
      ...app.ref,
      spec: { interval: '10m', manual: true, source, target: settings.target, args: settings.args },
    });
    const { status } = await app.reaches('Ready', 'False');
    expect(status.lastPrepareError ?? status.lastObjectsHash).toBe(hash);
  },
);
