// Provides the programs that the tests and the demo run, and prints their folder as the last line.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, copyFileSync, existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { toolsFolder, toolsModule } from './tools-folder.mjs';

const goMod = readFileSync(join(toolsModule, 'go.mod'), 'utf8');
const pinned = (module) => goMod.match(new RegExp(`^\\s*${module} (v\\S+)`, 'm'))[1];

function kubernetesVersionFlags() {
  const version = pinned('k8s.io/kubernetes');
  const [major, minor] = version.slice(1).split('.');
  return ['k8s.io/component-base/version', 'k8s.io/client-go/pkg/version'].flatMap((name) => [
    `-X ${name}.gitVersion=${version}`,
    `-X ${name}.gitMajor=${major}`,
    `-X ${name}.gitMinor=${minor}`,
  ]);
}

const kubernetesTool = (name) => ({ name, from: `k8s.io/kubernetes/cmd/${name}`, link: kubernetesVersionFlags() });

const tools = [
  { name: 'etcd', from: 'go.etcd.io/etcd/server/v3', link: [] },
  kubernetesTool('kube-apiserver'),
  kubernetesTool('kube-controller-manager'),
  kubernetesTool('kubectl'),
  {
    name: 'kustomize',
    from: 'sigs.k8s.io/kustomize/kustomize/v5',
    link: [`-X sigs.k8s.io/kustomize/api/provenance.version=${pinned('sigs.k8s.io/kustomize/kustomize/v5')}`],
  },
  {
    name: 'helm',
    from: 'helm.sh/helm/v4/cmd/helm',
    link: [`-X helm.sh/helm/v4/internal/version.version=${pinned('helm.sh/helm/v4')}`],
  },
  { name: 'sops', from: 'github.com/getsops/sops/v3/cmd/sops', link: [] },
];

function fail(message) {
  console.error(message);
  process.exit(1);
}

async function build({ name, from, link }, output) {
  if (spawnSync('go', ['version']).error) {
    fail(`Building ${name} needs Go 1.26 or newer (https://go.dev/dl). Or put ${name} in $KUBEBUILDER_ASSETS.`);
  }
  const started = Date.now();
  const elapsed = () => Math.round((Date.now() - started) / 1000);
  const progress = setInterval(() => console.error(`  still building ${name} (${elapsed()} s)`), 30_000);
  const go = spawn('go', ['build', '-ldflags', ['-s -w', ...link].join(' '), '-o', output, from], {
    cwd: toolsModule,
    env: { ...process.env, CGO_ENABLED: '0' },
    stdio: ['ignore', 2, 2],
  });
  const [code] = await once(go, 'exit');
  clearInterval(progress);
  if (code !== 0) fail(`Building ${name} failed.`);
}

mkdirSync(toolsFolder, { recursive: true });
const missing = tools.filter(({ name }) => !existsSync(join(toolsFolder, name)));
for (const [index, tool] of missing.entries()) {
  const given = process.env.KUBEBUILDER_ASSETS && join(process.env.KUBEBUILDER_ASSETS, tool.name);
  const isGiven = given && existsSync(given);
  console.error(`[${index + 1}/${missing.length}] ${isGiven ? `Copying ${given}` : `Building ${tool.name}`}`);
  // An interrupted build must not leave a file that looks finished.
  const partial = join(toolsFolder, `.${tool.name}.${process.pid}`);
  if (isGiven) copyFileSync(given, partial);
  else await build(tool, partial);
  chmodSync(partial, 0o755);
  renameSync(partial, join(toolsFolder, tool.name));
}
console.log(toolsFolder);
