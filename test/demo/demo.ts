// `npm run demo`: everything runs on loopback in a temporary folder. The user's own kubeconfig is never read.
import { once } from 'node:events';
import { cpSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { toolsFolder } from '../setup/tools-folder.mjs';
import { ownCluster } from '../support/cluster.ts';
import { scratchFolder } from '../support/files.ts';
import { startGitServer } from '../support/git-server.ts';
import { serveOperatorLog } from '../support/kubelet-logs.ts';
import { startOperator } from '../support/operator.ts';
import { clewPath, repositoryRoot } from '../support/program.ts';
import { startUi } from '../ui/web-ui.ts';
import { markPodsReady } from './pretend-kubelet.ts';

const scratch = (process.env.TMPDIR = scratchFolder());
process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(0));
// Such variables could point the operator at another cluster.
for (const name of Object.keys(process.env)) if (name.startsWith('KLUCTL_')) delete process.env[name];

const step = (text: string) => console.log(`\n== ${text}`);

step('Starting etcd, the API server, the controller manager and a git server');
const [cluster, git] = await Promise.all([ownCluster(), startGitServer()]);
markPodsReady(cluster, new AbortController().signal);
const repository = await git.createRepository('shop');
cpSync(join(repositoryRoot, 'examples/shop'), repository.dir, { recursive: true });
await repository.commit({}, 'Add the shop');
await repository.git('config', 'remote.origin.pushurl', repository.bareDir);
await repository.git('config', 'push.default', 'current');
await repository.git('config', 'user.name', 'Demo');
await repository.git('config', 'user.email', 'demo@example.com');
console.log(`${repository.url} holds examples/shop. There are no nodes: the demo marks Pods as ready.`);

step('Installing config/ and starting the operator');
const operator = await startOperator(cluster);
await serveOperatorLog(cluster, 'kluctl-system', operator.logs);

async function kubectl(command: string, input?: string) {
  console.log(`\n$ kubectl ${command}`);
  process.stdout.write(await cluster.kubectl(command.split(' '), input));
}

step('Applying config/samples/shop.yaml');
const sample = readFileSync(join(repositoryRoot, 'config/samples/shop.yaml'), 'utf8');
await kubectl('apply -f -', sample.replace(/url: .*/, `url: ${repository.url}`));
await kubectl('wait kluctldeployment/shop --for=condition=Ready --timeout=100s');
await kubectl('get kluctldeployment');
await kubectl('get -n shop-dev deployment,service,configmap');

step('Starting the web UI');
const ui = await startUi(cluster.kubeconfig);
console.log(`Open ${ui.address}`);

if (!process.argv.includes('--once')) {
  symlinkSync(clewPath, join(scratch, 'clew'));
  step('The demo stays up until you press Ctrl-C. In another terminal:');
  console.log(`
export KUBECONFIG=${cluster.kubeconfig}
export PATH=${scratch}:${toolsFolder}:$PATH
cd ${repository.dir}

# Push a change and wait for its deploy
sed -i.old 's/Welcome to/Hello from/' vars/shop.yaml && git commit -qam 'Greet' && git push -q
clew gitops reconcile --name shop
kubectl get -n shop-dev configmap/page -o yaml

# Cause drift, see it, and have it put back
kubectl delete -n shop-dev service/web
clew gitops status
kubectl patch kluctldeployment/shop --type merge -p '{"spec": {"selfHeal": true}}'
`);
  await once(operator.child, 'exit');
  console.error(`The operator exited:\n${operator.logText()}`);
  process.exitCode = 1;
}
await Promise.all([ui.stop(), operator.stop()]);
await cluster.plane.stop();
process.exit();
