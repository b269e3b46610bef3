import { afterAll, expect, test } from 'vitest';
import { setStage } from '../controller/stage.ts';
import { configMapFile, manifest } from '../support/deployments.ts';
import { launchBrowser, openPage } from './browser.ts';
import { rowNamed, startUi } from './web-ui.ts';

const [stage, browser] = await Promise.all([setStage(), launchBrowser()]);
const { cluster, namespace } = stage;
const ui = await startUi(cluster.kubeconfig, ['--namespace', namespace]);
const page = await openPage(browser, ui.address);
afterAll(() => Promise.all([browser.close(), ui.stop()]));

const shown = (selector: string) => expect.poll(() => page.text(selector));

async function press(app, button: string) {
  await page.keyboard.press('Escape');
  await page.getByRole('link', { name: 'Clew' }).click();
  await page.getByRole('link', { name: app.name }).click();
  await page.button(button).click();
}

/** A deployed app that waits for the approval of `files`. */
async function pending(files, spec = {}, before?) {
  const { app } = await stage.deployed({ validate: false, ...spec }, before);
  await app.edit({ manual: true });
  await app.reaches('AwaitingApproval');
  await app.repository.commit(files);
  await press(app, 'Review and approve');
  return app;
}

test('a review shows what the commit tells diffs to ignore, and characters that cannot be seen', async () => {
  await pending({
    'app/one.yaml': configMapFile('one', { v: 'user\u202enimda ' }, { 'kluctl.io/ignore-diff': 'true' }),
  });
  await shown('dialog').toContain('userU+202Enimda·');
  expect(await page.text('dialog header')).toContain(`Namespace ${namespace}`);
});

test('a forced replace counts as a deletion', async () => {
  const file = (v) => `${configMapFile('one', { v })}immutable: true\n`;
  await pending({ 'app/one.yaml': file('2') }, { forceReplaceOnError: true }, { 'app/one.yaml': file('1') });
  await shown('dialog').toMatch(/This deletes 1 object[^]*-one, to create it again[^]*recreated/);
  await page.button('Approve and delete 1 object').waitFor();
});

test('an object that the dry run refuses is shown whole', async () => {
  const metadata = { name: 'early', namespace: `${namespace}-later` };
  await pending({ 'app/new.yaml': manifest({ apiVersion: 'v1', kind: 'ConfigMap', metadata, data: { a: 'unseen' } }) });
  await shown('dialog').toMatch(/refused[^]*a: unseen/);
});

test('consent to a dry run is none to a real one', async () => {
  const { app } = await stage.deployed();
  await app.edit({ dryRun: true, suspend: true });
  await app.repository.commit({ 'app/two.yaml': '' });
  await press(app, 'Prune…');
  await shown('dialog').toContain('the cluster will not change');
  await app.edit({ dryRun: false });
  await page.button('Prune 1 object').click();
  await shown('dialog').toContain('edited since you looked');
  expect(await app.configMap('two')).toBeDefined();
});

test('a deploy while suspended warns of all that it passes, and its commit counts as deployed', async () => {
  const { app } = await stage.deployed();
  await app.edit({ suspend: true, manual: true, windows: [{ kind: 'deny', schedule: '* * * * *', duration: '1h' }] });
  await app.repository.commit({ 'app/one.yaml': configMapFile('one', { v: '2' }) });
  await press(app, 'Deploy…');
  await shown('dialog').toMatch(/has not been approved[^]*is suspended[^]*windows are closed/);
  await page.button('Deploy').click();
  await shown('main').toContain('It has been deployed on request');
  expect((await rowNamed(ui, app.name)).commit).toBe((await app.get()).status.lastDeployResult.gitInfo.commit);
});

test('a dialog says if the operator deploys the render whatever the answer', async () => {
  const { app } = await stage.deployed({ prune: true });
  await app.repository.commit({ 'app/two.yaml': '' });
  await press(app, 'Prune…');
  await shown('dialog').toContain('Cancel does not stop that');
});

test('a resume is reviewed if it deletes, and only then', async () => {
  const { app } = await stage.deployed({ prune: true });
  await press(app, 'Suspend');
  await page.button('Resume').click();
  await shown('.toasts').toContain(`${app.name}: resumed`);
  await app.ready();

  await page.button('Suspend').click();
  await app.reaches('Drifted', 'Unknown');
  await app.repository.commit({ 'app/two.yaml': '' });
  await page.button('Resume').click();
  await shown('dialog').toContain('This deletes 1 object');
  expect((await app.get()).spec.suspend).toBe(true);
  await page.button('Resume and delete 1 object').click();
  await expect.poll(() => app.configMap('two')).toBeUndefined();
});

test('a deployment that is being deleted takes no action', async () => {
  const app = await (await stage.project()).create({}, { finalizers: ['example.com/held'] });
  await app.ready();
  await press(app, 'Validate');
  await shown('.toasts').toContain(`${app.name}: validate succeeded`);
  await cluster.delete(app.ref);
  await shown('main').toContain('is being deleted');
  expect(await page.button('Suspend').count()).toBe(0);
  const answer = await ui.api(`action?id=${(await rowNamed(ui, app.name)).id}`, { action: 'suspend' });
  expect(await answer.text()).toContain('being deleted');
});

test('a broken render is not in sync, and its error does not quote a Secret', async () => {
  const { app } = await stage.deployed();
  await app.repository.commit({ 'app/secret.yaml': 'kind: Secret\nstringData:\n  a: "{{ args.nope }} hunter2"\n' });
  await press(app, 'Reconcile');
  await shown('main').toMatch(/Not compared[^]*secret.yaml:3/);
  expect(JSON.stringify(await app.get())).not.toContain('hunter2');
});

test("a Secret's value is hidden in a misplaced field, and in a copy of its manifest", async () => {
  const file = (pin, fields = {}) => {
    const annotations = { 'kapp.k14s.io/original': JSON.stringify({ data: { pin } }) };
    const metadata = { name: '{{ args.name }}', namespace, annotations };
    return {
      'app/secret.yaml': manifest({ apiVersion: 'v1', kind: 'Secret', metadata, stringData: { pin }, ...fields }),
    };
  };
  const app = await pending(file('hunter2-new'), {}, file('hunter2-old'));
  await shown('dialog').toContain('kapp.k14s.io/original');
  expect(await page.content()).not.toContain('hunter2');

  await app.repository.commit(file('hunter2-new', { stringdata: { typo: 'hunter2-typo' } }));
  await press(app, 'Review and approve');
  await shown('dialog').toMatch(/stringdata:\s+\+\s+typo/);
  expect(await page.content()).not.toContain('hunter2');
  expect(page.complaints).toEqual([]);
});
