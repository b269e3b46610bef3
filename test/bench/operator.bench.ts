// CLEW_BENCH_ONLY=large,many,idle,thousand picks scenarios; CLEW_BENCH_REQUESTS=1 lists the requests.
import { setTimeout as sleep } from 'node:timers/promises';
import { conditionOf } from '../support/deployments.ts';
import { appFiles, appNames, projectOf } from './apps.ts';
import { isReady, startRig } from './operator-rig.ts';

const oneProjectEach = (names: string[]) => Object.assign({}, ...names.map((name) => projectOf(name, [name])));
const hasServed = (commit: string) => (resource) =>
  resource.status.observedCommit === commit && resource.status.reconcileRequestResult?.endTime && isReady(resource);

function print(work: string, { seconds, cpu, requests, renders, memory }, floor?: number) {
  const ratio = floor ? `${(seconds / floor).toFixed(2)} × ${floor.toFixed(2)} s` : '';
  console.log(
    `| ${work} | ${seconds.toFixed(2)} s | ${ratio} | ${requests} | ${renders} | ${cpu.toFixed(2)} s | ${memory} MiB |`,
  );
}

async function withRig(files, use) {
  const rig = await startRig(files);
  await rig
    .start()
    .then(() => use(rig))
    .finally(() => rig.stop());
}

const large = () =>
  withRig(projectOf('all', appNames(100)), async (rig) => {
    const first = await rig.measure(() => Promise.all([rig.create(['all']), rig.until(1, isReady)]));
    const commit = await rig.repository.commit(appFiles('all/app-7', 'app-7', true));
    const change = await rig.measure(() => Promise.all([rig.annotate(['all']), rig.until(1, hasServed(commit))]));
    const edited = { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'x-app-3-0', namespace: rig.namespace } };
    const edit = () => rig.cluster.patch(edited, { data: { text: 'edited' } }, { fieldManager: 'kubectl-edit' });
    const shown = rig.until(1, (resource) => conditionOf(resource, 'Drifted')?.status === 'True');
    const drift = await rig.measure(() => Promise.all([edit(), shown]));
    const floor = await rig.floor(100);
    print('One deployment of 100 apps, to Ready', first, floor);
    print('Then one object changes in Git', change, floor);
    print('One of its objects is edited, until status shows it', drift);
  });

const many = (names = appNames(100)) =>
  withRig(oneProjectEach(names), async (rig) => {
    const first = await rig.measure(() => Promise.all([rig.create(names), rig.until(100, isReady)]));
    const commit = await rig.repository.commit(appFiles('app-7/app-7', 'app-7', true));
    const change = await rig.measure(() => Promise.all([rig.annotate(names), rig.until(100, hasServed(commit))]));
    const floor = await rig.floor(100);
    print('100 one-app deployments, to Ready', first, floor);
    print('Then one folder changes and all are annotated', change, floor);
  });

const idle = (names = appNames(10)) =>
  withRig(oneProjectEach(names), async (rig) => {
    await Promise.all([rig.create(names, '10s'), rig.until(10, isReady)]);
    // V8 tidies up after the first deploys for a while.
    await sleep(20_000);
    print('10 idle deployments at `interval: 10s`', await rig.measure(() => sleep(60_000)));
  });

const thousand = (names = appNames(1000)) =>
  withRig(oneProjectEach(names), async (rig) => {
    const first = await rig.measure(() => Promise.all([rig.create(names), rig.until(1000, isReady)]));
    print('1,000 one-app deployments, to Ready', first, await rig.floor(1000));
  });

export default async function () {
  const scenarios = { large, many, idle, thousand };
  console.log('| Work | Time | Of the floor | Requests | Renders | CPU | Peak memory |\n|---|---|---|---|---|---|---|');
  for (const name of process.env.CLEW_BENCH_ONLY?.split(',') ?? Object.keys(scenarios)) await scenarios[name]();
}
