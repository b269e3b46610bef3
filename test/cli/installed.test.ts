import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { version } from '../../package.json';
import { chooseImage } from '../../src/cli/controller/operator-project.ts';
import { ownCluster } from '../support/cluster.ts';
import { configMapFile, newDeployment } from '../support/deployments.ts';
import { scratchFolder } from '../support/files.ts';
import { startGitServer, TestRepository } from '../support/git-server.ts';
import { OperatorProcess } from '../support/operator.ts';
import { startProcess } from '../support/processes.ts';
import { repositoryRoot, succeed } from '../support/program.ts';

const npmFlags = ['--offline', '--no-audit', '--no-fund', '--no-update-notifier'];

// As on a machine without a compiler, ssh2's optional native parts are not built; that would take minutes.
const npmEnv = { NODE_GYP_FORCE_PYTHON: 'false' };

// With this lock file, npm needs nothing but what `npm ci` left in its cache. The second install only replaces clew.
const prefix = scratchFolder({
  'package.json': '{}',
  'package-lock.json': readFileSync(join(repositoryRoot, 'package-lock.json')),
});

let cluster, git;
let sources: TestRepository;

/** Packing builds, which must not replace the dist/ that other tests are running. */
async function copyOfCheckout(): Promise<TestRepository> {
  const copy = await new TestRepository().initialise();
  const listed = await succeed('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: repositoryRoot,
  });
  for (const file of listed.split('\0').filter((name) => name && !/^(test|docs)\//.test(name))) {
    if (!existsSync(join(repositoryRoot, file))) continue;
    mkdirSync(dirname(join(copy.dir, file)), { recursive: true });
    cpSync(join(repositoryRoot, file), join(copy.dir, file));
  }
  await copy.commit({});
  return copy;
}

beforeAll(async () => {
  [cluster, git, sources] = await Promise.all([ownCluster({ controllers: false }), startGitServer(), copyOfCheckout()]);
});
afterAll(() => Promise.all([cluster?.plane.stop(), git?.stop()]));

async function packed(): Promise<string> {
  const [link, destination] = [join(sources.dir, 'node_modules'), scratchFolder()];
  symlinkSync(join(repositoryRoot, 'node_modules'), link);
  await succeed('npm', ['pack', '--pack-destination', destination], { cwd: sources.dir }).finally(() => rmSync(link));
  return join(destination, `clew-${version}.tgz`);
}

test.each([
  ['npm pack', packed],
  ['a git URL', async () => `git+file://${sources.dir}`],
])(
  'installed from %s, clew installs the operator, deploys a project and runs the operator',
  async (_how, location) => {
    rmSync(join(prefix, 'node_modules/clew'), { recursive: true, force: true });
    await succeed('npm', ['install', ...npmFlags, await location()], { cwd: prefix, env: npmEnv });
    const program = join(prefix, 'node_modules/.bin/clew');
    const clew = (line: string, cwd = prefix) =>
      succeed(program, line.split(' '), { cwd, env: { KUBECONFIG: cluster.kubeconfig } });

    await clew('controller install --yes --image registry.example.com:5000/clew');
    const { metadata, spec } = await cluster.get('apps/v1', 'Deployment', 'kluctl-controller', 'kluctl-system');
    expect(metadata.labels['kluctl.io/discriminator']).toBe('kluctl.io-controller');
    expect(spec.template.spec.containers[0].image).toBe(`registry.example.com:5000/clew:${version}`);

    const namespace = await cluster.newNamespace();
    // slugify loads a package that is not bundled.
    const app = await newDeployment(cluster, git, namespace, {
      'app/one.yaml': configMapFile('one', { by: '{{ args.by | slugify }}' }),
    });
    await clew(`deploy --yes -a name=${app.name} -a namespace=${namespace} -a by=Café`, app.repository.dir);
    expect((await app.configMap('one')).data).toEqual({ by: 'cafe' });

    const env = {
      ...process.env,
      KUBECONFIG: await cluster.kubeconfigOf('kluctl-controller', 'kluctl-system'),
      KLUCTL_CACHE_DIR: scratchFolder(),
    };
    const args = `controller run --namespace ${namespace} --metrics-bind-address 0 --health-probe-bind-address 0`.split(
      ' ',
    );
    const operator = new OperatorProcess(
      startProcess(program, args, { cwd: prefix, env, stdio: ['ignore', 'ignore', 'pipe'] }),
    );
    onTestFinished(() => operator.stop('SIGKILL'));
    await operator.ready();
    await (await app.create({ args: { by: 'The Operator' } })).ready();
    expect((await app.configMap('one')).data).toEqual({ by: 'the-operator' });
    expect(await operator.stop()).toBe(0);
  },
  600_000,
);

test.each([
  [undefined, undefined, 'clew:1.0'],
  [undefined, '2.0', 'clew:2.0'],
  ['host:5000/clew:own', undefined, 'host:5000/clew:own'],
  ['host/clew@sha256:00', undefined, 'host/clew@sha256:00'],
  ['host/clew:own', '2.0', 'host/clew:2.0'],
])('--image %s with --kluctl-version %s installs %s', (image, tag, expected) => {
  expect(chooseImage('clew:1.0', { image, tag })).toBe(expected);
});
