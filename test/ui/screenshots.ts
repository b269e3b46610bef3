// `npx tsx test/ui/screenshots.ts` makes docs/images/ anew from a real operator. `--stay` keeps the scene up.
import { join } from 'node:path';
import { markPodsReady } from '../demo/pretend-kubelet.ts';
import { ownCluster } from '../support/cluster.ts';
import { manifest, projectFiles, TestDeployment } from '../support/deployments.ts';
import { startGitServer } from '../support/git-server.ts';
import { startOperator } from '../support/operator.ts';
import { repositoryRoot } from '../support/program.ts';
import { launchBrowser, openPage } from './browser.ts';
import { startUi } from './web-ui.ts';

const [cluster, git] = await Promise.all([ownCluster(), startGitServer()]);
markPodsReady(cluster, new AbortController().signal);
const operator = await startOperator(cluster);

const metadata = { name: '{{ args.name }}', namespace: '{{ args.namespace }}' };
const object = (kind: string, rest, name = metadata.name) =>
  manifest({ apiVersion: kind === 'Deployment' ? 'apps/v1' : 'v1', kind, metadata: { ...metadata, name }, ...rest });
const labels = { app: metadata.name };

function service(version: string, replicas: number, timeout: string) {
  const containers = [{ name: 'app', image: `registry.example.com/{{ args.name }}:${version}` }];
  const spec = {
    replicas,
    selector: { matchLabels: labels },
    template: { metadata: { labels }, spec: { containers } },
  };
  return {
    'app/deployment.yaml': object('Deployment', { spec }),
    'app/config.yaml': object('ConfigMap', { data: { 'app.toml': `[payments]\ntimeout = "${timeout}"\nretries = 3` } }),
    'app/secret.yaml': object('Secret', { stringData: { token: `token-${version}` } }),
  };
}

async function deploy(key: string, spec = {}, files = {}) {
  const [namespace, name] = key.split('/');
  await cluster.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: namespace } });
  const repository = await git.createRepository(
    name,
    projectFiles({ ...service('2.3.1', 1, '10s'), 'README.md': name, ...files }),
  );
  return new TestDeployment(cluster, namespace, repository, name).create({ prune: true, ...spec });
}

const claim = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '20Gi' } } };
const afterDatabase = { dependsOn: [{ name: 'postgres' }] };
const [checkout, ingress, reports, search, ...others] = await Promise.all([
  deploy('shop/checkout', afterDatabase, { 'app/old.yaml': object('ConfigMap', {}, 'checkout-flags') }),
  deploy('platform/ingress', { forceApply: true }),
  deploy('analytics/reports'),
  deploy('shop/search', {}, { 'app/claim.yaml': object('PersistentVolumeClaim', { spec: claim }) }),
  deploy('shop/postgres'),
  deploy('shop/storefront', afterDatabase),
  deploy('platform/monitoring'),
]);
await Promise.all([checkout, ingress, reports, ...others].map((app) => app.ready()));
await search.reaches('Ready', 'False');
await reports.edit({ suspend: true });
await cluster.patch(await cluster.get('apps/v1', 'Deployment', 'ingress', 'platform'), { spec: { replicas: 4 } });
await checkout.edit({ manual: true });
await checkout.repository.commit({ ...service('2.4.0', 3, '30s'), 'app/old.yaml': '' });
await checkout.request();
await Promise.all([ingress.reaches('Drifted'), ingress.ready()]);

const [ui, browser] = await Promise.all([startUi(cluster.kubeconfig), launchBrowser()]);
const page = await openPage(browser, ui.address, { viewport: { width: 1200, height: 700 } });
const save = (name: string) => page.screenshot({ path: join(repositoryRoot, `docs/images/${name}.png`) });
await page.getByRole('link', { name: 'checkout' }).waitFor();
await save('overview');
await page.setViewportSize({ width: 1200, height: 780 });
await page.getByRole('link', { name: 'checkout' }).click();
await page.button('Review and approve').click();
await page.locator('dialog .hash').waitFor();
await page.getByRole('heading', { name: 'Approve checkout' }).click();
await save('approval');
await browser.close();

if (process.argv.includes('--stay')) console.log(`${ui.address}\nKUBECONFIG=${cluster.kubeconfig}`);
else {
  await Promise.all([ui.stop(), operator.stop(), git.stop()]);
  await cluster.plane.stop();
  process.exit();
}
