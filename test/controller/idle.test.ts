import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { configMapFile } from '../support/deployments.ts';
import { repositoryRoot } from '../support/program.ts';
import { setStage } from './stage.ts';

const stage = await setStage();
const { cluster, operator, namespace } = stage;

const sample = async (series) =>
  Number(
    (await operator.metrics())
      .split('\n')
      .find((line) => line.startsWith(`${series} `))
      ?.split(' ')[1],
  );

test('an idle pass renders nothing and asks the API server nothing', async () => {
  const { app } = await stage.deployed({ interval: '1s', prune: true });
  const afterPasses = async (count) => {
    const reused = () => sample('clew_renders_total{result="reused"}').then((value) => value || 0);
    await expect.poll(reused).toBeGreaterThanOrEqual((await reused()) + count);
    const requests = cluster
      .auditedRequests()
      .filter(({ requestURI, verb }) => requestURI.includes(namespace) && verb !== 'watch');
    return {
      requests: requests.length,
      renders: await sample('clew_renders_total{result="rendered"}'),
      resource: await app.get(),
    };
  };
  const before = await afterPasses(2);
  expect(await afterPasses(3)).toEqual(before);
  await cluster.delete(app.ref);
});

test("exports Kluctl's metrics, and drops them with the resource", async () => {
  const { app } = await stage.deployed({ prune: true, deployInterval: '1h' });
  await app.repository.commit({ 'app/one.yaml': configMapFile('one', { v: '2' }) });
  await app.request();
  await app.request('prune');
  const own = (await operator.metrics()).split('\n').filter((line) => line.includes(`name="${app.name}"`));
  const valueOf = (name) =>
    own
      .find((line) => line.startsWith(`kluctldeployments_${name}{`))
      ?.split(' ')
      .at(-1);
  const expected = {
    deployment_duration_seconds_count: '2',
    prune_duration_seconds_count: '1',
    validate_duration_seconds_count: '2',
    deployment_interval_seconds: '3600',
    dry_run_enabled: '0',
    prune_enabled: '1',
    delete_enabled: '0',
    last_object_status: '1',
    number_of_errors: '0',
    number_of_warnings: '0',
    number_of_images: '0',
    number_of_orphan_objects: '0',
    number_of_deleted_objects: '0',
    source_spec: '0',
    git_source_spec: '0',
  };
  expect(Object.fromEntries(Object.keys(expected).map((name) => [name, valueOf(name)]))).toEqual(expected);
  expect(own).toContainEqual(expect.stringMatching(/^gotk_reconcile_condition\{.*status="True".* 1$/));

  await cluster.delete(app.ref);
  await expect.poll(() => operator.metrics()).not.toContain(app.name);
});

test.each(['docs/monitoring.md', 'config/monitoring/rules.yaml', 'config/monitoring/dashboard.json'])(
  'the metrics in %s exist',
  async (file) => {
    const named = readFileSync(join(repositoryRoot, file), 'utf8').match(
      /\b(clew|gotk|kluctldeployments|workqueue|controller_runtime|leader)_\w+/g,
    );
    const exported = await operator.metrics();
    expect(named.filter((name) => !exported.includes(`# HELP ${name.replace(/_(bucket|count)$/, '')} `))).toEqual([]);
  },
);
