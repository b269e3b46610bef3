import { expect, test } from 'vitest';
import { configMapFile } from '../support/deployments.ts';
import { openTerminal } from '../support/tmux.ts';
import { setGitopsStage } from './gitops-stage.ts';
import { startClew } from './running.ts';

const stage = await setGitopsStage();
const { namespace, gitops } = stage;

async function awaitingApproval() {
  const app = await (await stage.project()).create({ manual: true });
  const { status } = await app.reaches('AwaitingApproval');
  return { app, hash: status.lastObjectsHash };
}

test('status follows a deployment from pending to ready, and approve shows the diff and waits for the deploy', async () => {
  const { app, hash } = await awaitingApproval();
  const revision = await app.repository.head();
  const terminal = await openTerminal({ ...stage.outside, columns: 140 });
  await terminal.start('clew gitops status --watch');
  await terminal.shows(new RegExp(`${app.name} +False +→ ${revision.slice(0, 7)} +- +2 new +pending`));
  const piped = startClew('gitops status --watch -o json', stage.outside);
  await expect.poll(() => piped.stdout).toContain('\n');

  const { code, stdout, stderr } = await gitops('approve', app, { input: 'y\n' });
  expect(stdout).toContain(`New objects:\n  ${namespace}/ConfigMap/${app.name}-one\n`);
  expect(stderr).toContain(`Objects hash: ${hash}`);
  expect(stderr).toContain('deploy succeeded. 2 new objects.');
  expect(code).toBe(0);
  expect((await app.get()).spec.manualObjectsHash).toBe(hash);

  await terminal.shows(new RegExp(`${app.name} +True +\\w+ +\\d+[sm] +no drift +- +deploy succeeded`));
  await terminal.press('C-c');
  expect(await terminal.exitCode()).toBe(0);
  expect((await terminal.screen()).match(/NAMESPACE/g)).toHaveLength(1);
  const rows = () =>
    piped.stdout
      .split('\n')
      .slice(0, -1)
      .flatMap((line) => JSON.parse(line));
  expect(rows()[0]).toMatchObject({ name: app.name, ready: 'False', revision, pendingApproval: hash });
  await expect.poll(() => rows().at(-1)).toMatchObject({ ready: 'True', drift: 'no drift' });
  expect((await gitops('status', app)).stdout).toMatch(
    /^NAMESPACE +NAME +READY +REVISION +DEPLOYED +DRIFT +APPROVAL +MESSAGE\n.*True.*\n$/,
  );
});

test('a commit that arrives while the question is open is not approved', async () => {
  const { app, hash } = await awaitingApproval();
  const terminal = await openTerminal({ ...stage.outside, columns: 200 });
  await terminal.start(`clew gitops approve --name ${app.name}`);
  await terminal.shows('(y/N)');
  await app.repository.commit({ 'app/one.yaml': configMapFile('one', { v: 'unseen' }) });
  await terminal.enter('y');
  expect(await terminal.exitCode()).toBe(1);
  expect(await terminal.screen()).toContain('needs its own approval');
  expect((await app.get()).spec.manualObjectsHash).toBe(hash);
  expect(await app.configMap('one')).toBeUndefined();

  const stale = await gitops(`approve --yes --hash ${hash}`, app);
  expect(stale).toMatchObject({ code: 1, stderr: expect.stringContaining('nothing was approved') });
});

test('KLUCTL_YES approves nothing, and without the stored diff the drift is shown', async () => {
  const { app } = await awaitingApproval();
  const kubeconfig = await stage.userWhoMay('approver', ['get', 'list', 'watch', 'patch']);
  const { code, stdout, stderr } = await gitops(`approve --kubeconfig ${kubeconfig}`, app, {
    env: { KLUCTL_YES: 'true' },
  });
  expect(stdout).toContain('New objects:');
  expect(stderr).toMatch(/drift from the status[^]*error: aborted/);
  expect(code).toBe(1);
  expect((await app.get()).spec.manualObjectsHash).toBeUndefined();
});

test('an approved deploy that a dependency holds back is not reported as done', async () => {
  const { app } = await stage.deployed();
  await app.edit({ manual: true, dependsOn: [{ name: 'absent' }] });
  const { code, stderr } = await gitops('approve --yes', app);
  expect(stderr).toMatch(/not deployed yet: .*absent/);
  expect(code).toBe(0);
  expect((await gitops('status', app)).stdout).toContain('absent');
});

test('status tells the deployed commit from one that is held back, and prune warns of that one', async () => {
  const { app } = await stage.deployed();
  const deployed = await app.repository.head();
  const pruneWarnings = async () => (await gitops('prune --dry-run', app)).stderr.match(/goes by a render .*/g);
  expect(await pruneWarnings()).toBeNull();

  await app.edit({ suspend: true });
  await app.repository.commit({ 'app/two.yaml': '' });
  expect(await pruneWarnings()).toEqual([expect.stringContaining('that is not deployed yet. It can delete')]);

  await app.edit({ suspend: false, windows: [{ kind: 'deny', schedule: '* * * * *', duration: '1h' }] });
  await app.reaches('Waiting');
  expect(await pruneWarnings()).toEqual([expect.stringContaining('not deployed yet (Deploy waits for spec.windows')]);
  const pending = await app.repository.head();
  expect((await gitops('status', app)).stdout).toContain(`${deployed.slice(0, 7)} → ${pending.slice(0, 7)}`);

  await app.edit({ manual: true });
  await app.reaches('AwaitingApproval');
  expect((await gitops('prune', app)).stderr).toMatch(/has not been approved[^]*waiting for the operator to pick up/);
});

test('the question counts deletions that the drift in the status has no room for', async () => {
  const { app } = await stage.deployed({ prune: true });
  await app.edit({ manual: true });
  await app.reaches('AwaitingApproval');
  const many = Array.from({ length: 100 }, (_, at) => configMapFile(`a${at}`));
  await app.repository.commit({ 'app/many.yaml': many.join('\n---\n'), 'app/two.yaml': '' });
  await app.request('reconcile');
  const kubeconfig = await stage.userWhoMay('half-blind', ['get', 'list', 'watch', 'patch']);
  const { stdout, stderr } = await gitops(`approve --kubeconfig ${kubeconfig}`, app);
  expect(stdout).not.toContain('Orphan objects');
  expect(stderr).toMatch(/not every object .* is listed above\nApprove this for \S+, deleting 1 object\?/);
});
