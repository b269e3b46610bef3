import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { version } from '../../package.json';
import { scratchFolder } from '../support/files.ts';
import { startGitServer, TestRepository } from '../support/git-server.ts';
import { clew, clewPath, run } from '../support/program.ts';

const files = {
  'shop/.kluctl.yaml': `
args: [{name: size, default: small}]
targets:
  - {name: prod, images: [{image: web, resultImage: "web:1"}]}
  - {name: dev, context: laptop}`,
  'shop/deployment.yaml': 'deployments: [{path: config}, {path: web}]',
  'shop/config/map.yaml':
    '{apiVersion: v1, kind: ConfigMap, metadata: {name: config}, data: {size: "{{ args.size }}"} }',
  'shop/web/pod.yaml': `
apiVersion: v1
kind: Pod
metadata: {name: web}
spec: {containers: [{name: main, image: "{{ images.get_image('web') }}"}]}`,
};

let cwd: string;
beforeAll(async () => {
  cwd = join((await TestRepository.local(files)).dir, 'shop');
});

const offline = (line: string, env = {}) => clew([...line.split(' '), '--offline-kubernetes'], { cwd, env });
const objectsOf = (stream: string) => parseAllDocuments(stream).map((document) => document.toJS());

test('--print-all prints the chosen objects and nothing else', async () => {
  const { code, stdout, stderr } = await offline('render --print-all -E web', {
    KLUCTL_TARGET: 'prod',
    KLUCTL_ARG_0: 'size=large',
  });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(objectsOf(stdout)).toMatchObject([{ kind: 'ConfigMap', data: { size: 'large' } }]);
});

test('without it, the files are kept in a directory that is named', async () => {
  const { stdout, stderr } = await offline('render -t prod', { KLUCTL_BASE_TMP_DIR: scratchFolder() });
  expect(stdout).toBe('');
  const dir = /^Rendered into (.*)$/m.exec(stderr)[1];
  expect(readFileSync(join(dir, '0/shop/config/.rendered.yml'), 'utf8')).toContain('size: small');
});

test('a failure is one message, with a stack trace only under --debug', async () => {
  const base = scratchFolder();
  const plain = await offline('render -t prud', { KLUCTL_BASE_TMP_DIR: base });
  expect(plain).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/^error: target prud not existent.*prod.*\n$/),
  });
  expect(readdirSync(base)).toEqual([]);
  expect((await offline('render -t prud --debug')).stderr).toMatch(/\n +at /);
});

test('with no kubeconfig it renders offline, unless the target names a context', async () => {
  const anywhere = await clew(['render', '-t', 'prod', '--print-all'], { cwd });
  expect(anywhere).toMatchObject({ code: 0, stderr: expect.stringContaining('warning: there is no kubeconfig') });
  const named = await clew(['render', '-t', 'dev', '--print-all'], { cwd });
  expect(named).toMatchObject({ code: 1, stderr: expect.stringContaining('no kubeconfig found') });
});

test('list-targets writes YAML, JSON and names', async () => {
  const file = join(scratchFolder(), 'targets.yaml');
  const { stdout } = await clew(['list-targets', '-o', file, '-o', 'json'], { cwd });
  expect(JSON.parse(stdout)).toMatchObject([{ name: 'dev', context: 'laptop' }, { name: 'prod' }]);
  expect(parse(readFileSync(file, 'utf8'))).toEqual(JSON.parse(stdout));
  expect((await clew(['list-targets', '--only-names', '--project-dir', cwd])).stdout).toBe('dev\nprod\n');
});

test('what list-images writes pins the images of another target', async () => {
  const file = join(scratchFolder(), 'images.yaml');
  await offline(`list-images -t prod -F web=web:2 -o ${file}`);
  expect(parse(readFileSync(file, 'utf8')).images).toMatchObject([{ image: 'web', container: 'main' }]);
  const { stdout } = await offline(`list-images -t dev --simple --fixed-images-file ${file}`);
  expect(parse(stdout)).toEqual({ images: [{ image: 'web', resultImage: 'web:2' }] });
});

test('an include is fetched with credentials from flags, or replaced by a local directory', async ({
  onTestFinished,
}) => {
  const server = await startGitServer({ login: { username: 'me', password: 'sesame' } });
  onTestFinished(() => server.stop());
  const library = (name: string) => ({
    'deployment.yaml': 'deployments: [{path: app}]',
    'app/map.yaml': `{apiVersion: v1, kind: ConfigMap, metadata: {name: ${name}} }`,
  });
  const { url } = await server.createRepository('library', library('remote'));
  const project = scratchFolder({ 'deployment.yaml': `deployments: [{git: "${url}"}]` });
  const names = async (flags: string) =>
    objectsOf((await offline(`render --print-all --project-dir ${project} ${flags}`)).stdout).map(
      ({ metadata }) => metadata.name,
    );
  expect(await names(`--git-username ${server.host}/*=me --git-password ${server.host}/*=sesame`)).toEqual(['remote']);
  expect(await names(`--local-git-override ${server.host}/library=${scratchFolder(library('local'))}`)).toEqual([
    'local',
  ]);
});

test('a reader that leaves early causes no error', async () => {
  const line = '"$0" "$1" render -t prod --print-all --offline-kubernetes | true';
  expect((await run('sh', ['-c', line, process.execPath, clewPath], { cwd })).stderr).toBe('');
});

test('version prints the bare version', async () => {
  expect(await clew(['version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' });
});
