import { expect, onTestFinished, test } from 'vitest';
import { sharedCluster } from '../support/cluster.ts';
import { serveOperatorLog } from '../support/kubelet-logs.ts';
import { clew } from '../support/program.ts';
import { startClew } from './running.ts';

const cluster = await sharedCluster();

function line(name: string, msg: string, secondsAgo = 0) {
  const ts = new Date(Date.now() - secondsAgo * 1000).toISOString();
  const ref = { name, namespace: 'shop' };
  return { level: 'info', ts, msg, KluctlDeployment: ref, ...ref, reconcileID: `${name}-pass` };
}

async function operatorPods(...logs) {
  const namespace = await cluster.newNamespace();
  const add = async (entries) => {
    const pod = await serveOperatorLog(cluster, namespace, entries);
    onTestFinished(() => pod.stop());
    return pod;
  };
  const pods = await Promise.all(logs.map(add));
  return { add, pods, env: { KUBECONFIG: cluster.kubeconfig, KLUCTL_CONTROLLER_NAMESPACE: namespace } };
}

test('the logs of all Pods are merged and grouped by pass, without what is old or about no deployment', async () => {
  const first = [line('web', 'old', 7200), line('web', 'one', 3), { msg: 'operator is ready' }, line('db', 'two', 2)];
  const { env } = await operatorPods(first, [{ ...line('web', 'three', 1), error: 'cause\x1b[2J' }]);
  expect(await clew('gitops logs --all --log-since 1h'.split(' '), { env })).toEqual({
    code: 0,
    stdout: 'one\nthree: cause\\x1b[2J\ntwo\n',
    stderr: 'shop/web, pass web-pass:\nshop/db, pass db-pass:\n',
  });
  const { stdout } = await clew('gitops logs --reconcile-id db-pass --log-since 0 --log-time'.split(' '), { env });
  expect(stdout).toBe(`${first[3].ts.slice(0, 19)}Z two\n`);
});

test('following outlasts a cut connection and a roll-out, and repeats nothing', async () => {
  const repeated = line('web', 'same');
  const entries = [repeated, repeated];
  const { env, pods, add } = await operatorPods(entries);
  const running = startClew('gitops logs --all -f --log-since 1h --log-grouping-time 0', { env });
  await expect.poll(() => running.stdout).toBe('same\nsame\n');
  pods[0].cutStreams();
  entries.push(repeated, line('web', 'later'));
  await expect.poll(() => running.stdout).toContain('later');
  await add([line('web', 'from the new Pod')]);
  await expect.poll(() => running.stdout).toBe('same\nsame\nsame\nlater\nfrom the new Pod\n');
  running.child.kill('SIGINT');
  expect(await running.exitCode).toBe(0);
});

test('without an operator Pod it says where it looked', async () => {
  const { env } = await operatorPods();
  expect(await clew('gitops logs --all'.split(' '), { env })).toMatchObject({
    code: 1,
    stderr: `error: no Pod labelled control-plane=kluctl-controller runs in namespace ${env.KLUCTL_CONTROLLER_NAMESPACE}\n`,
  });
});
