// CLEW_BENCH_ONLY=large,many,idle,thousand picks scenarios; CLEW_BENCH_REQUESTS=1 lists the requests.
import { setTimeout as sleep } from 'node:timers/promises';
import { conditionOf } from '../support/deployments.ts';
import { appFiles, appNames, projectOf } from './apps.ts';
import { isReady, startRig } from './operator-rig.ts';

const oneProjectEach = (names: string[]) => Object.assign({}, ...names.map((name) => projectOf(name, [name])));
const hasServed = (commit: string) => (resource) =>
  resource.status.observedCommit === commit && resource.status.reconcileRequestResult?.endTime && isReady(resource);

function print(work: string, { seconds, cpu, requests, renders }, floor?: number, memory?: number) {
  const ratio = floor ? `${(seconds / floor).toFixed(2)} × ${floor.toFixed(2)} s` : '';
  console.log(
    `| ${work} | ${seconds.toFixed(2)} s | ${ratio} | ${requests} | ${renders} | ${cpu.toFixed(2)} s | ${memory ? `${memory} MiB` : ''} |`,
  );
}

async function withRig(files, use) {
  const rig = await startRig(files);
  await use(rig).finally(() => rig.stop());
}

const large = () =>
  withRig(projectOf('all', appNames(100)), async (rig) => {
    const floor = await rig.start(100);
    print(
      'One deployment of 100 apps, to Ready',
      await rig.measure(() => Promise.all([rig.create(['all']), rig.until(1, isReady)])),
      floor,
    );
    const commit = await rig.repository.commit(appFiles('all/app-7', 'app-7', true));
    const change = await rig.measure(() => Promise.all([rig.annotate(['all']), rig.until(1, hasServed(commit))]));
    print('Then one object changes in Git', change, floor, rig.peakMemory());

    const edited = { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'x-app-3-0', namespace: rig.namespace } };
    const edit = () => rig.cluster.patch(edited, { data: { text: 'edited' } }, { fieldManager: 'kubectl-edit' });
    const shown = rig.until(1, (resource) => conditionOf(resource, 'Drifted')?.status === 'True');
    print('One of its objects is edited, until status shows it', await rig.measure(() => Promise.all([edit(), shown])));
  });

const many = (count: number) => () => {
  const names = appNames(count);
  return withRig(oneProjectEach(names), async (rig) => {
    const floor = await rig.start(count);
    const first = await rig.measure(() => Promise.all([rig.create(names), rig.until(count, isReady)]));
    print(`${count} one-app deployments, to Ready`, first, floor, rig.peakMemory());
    if (count > 100) return;
    const commit = await rig.repository.commit(appFiles('app-7/app-7', 'app-7', true));
    const change = await rig.measure(() => Promise.all([rig.annotate(names), rig.until(count, hasServed(commit))]));
    print('Then one folder changes and all are annotated', change, floor, rig.peakMemory());
  });
};

const idle = () =>
  withRig(oneProjectEach(appNames(10)), async (rig) => {
    await rig.start(1);
    await Promise.all([rig.create(appNames(10), '10s'), rig.until(10, isReady)]);
    await sleep(2000);
    print(
      '10 idle deployments at `interval: 10s`',
      await rig.measure(() => sleep(60_000)),
      undefined,
      rig.peakMemory(),
    );
  });

export default async function () {
  const scenarios = { large, many: many(100), idle, thousand: many(1000) };
  console.log('| Work | Time | Of the floor | Requests | Renders | CPU | Peak memory |\n|---|---|---|---|---|---|---|');
  for (const name of process.env.CLEW_BENCH_ONLY?.split(',') ?? Object.keys(scenarios)) await scenarios[name]();
}
