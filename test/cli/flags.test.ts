import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { commandGroups, commandTable } from '../../src/cli/command-table.ts';
import { complete } from '../../src/cli/completion/candidates.ts';
import { operatorSettings } from '../../src/cli/controller/operator.ts';
import { chooseCommand } from '../../src/cli/framework/arguments.ts';
import { parseArguments } from '../../src/cli/framework/parser.ts';
import { resolveSettings } from '../../src/cli/framework/settings.ts';
import { itemDirs, parseArg, parseFixedImage } from '../../src/cli/project/selection.ts';
import { scratchFolder } from '../support/files.ts';
import { clew } from '../support/program.ts';

async function parse(line: string | string[], env = {}, config?: string) {
  vi.stubEnv('HOME', scratchFolder(config === undefined ? {} : { '.kluctl/config.yaml': config }));
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const chosen = await chooseCommand(typeof line === 'string' ? line.split(' ') : line);
  const { given } = parseArguments([...chosen.words, ...chosen.options], chosen);
  return { command: chosen.entry.name, ...(await resolveSettings(chosen.flags, given)) };
}

afterEach(() => vi.unstubAllEnvs());

describe('the command line', () => {
  test.each([
    ['deploy', { yes: false, writeCommandResult: true, timeout: 600_000, arg: [], target: undefined }],
    ['-t prod --yes deploy', { command: 'deploy', target: 'prod', yes: true }],
    ['-t deploy render', { command: 'render', target: 'deploy' }],
    ['--name diff gitops -n render deploy', { command: 'gitops deploy', name: 'diff', namespace: 'render' }],
    ['deploy -yt prod', { yes: true, target: 'prod' }],
    ['deploy -tprod -y=false', { yes: false, target: 'prod' }],
    ['deploy -t=prod -a=x=1', { target: 'prod', arg: ['x=1'] }],
    ['deploy --write-command-result=false --no-wait', { writeCommandResult: false, noWait: true }],
    ['deploy --no-wait --no-wait=false --dry-run=1', { noWait: false, dryRun: true }],
    ['deploy -I a,b -I c --readiness-timeout=1m30s', { includeTag: ['a,b', 'c'], readinessTimeout: 90_000 }],
    ['deploy -t --yes', { target: '--yes', yes: false }],
    ['version --no-update-check --use-system-python --gops-agent', { command: 'version' }],
  ])('%s', async (line, expected) => {
    expect(await parse(line)).toMatchObject(expected);
  });

  test('flags mean the same wherever they stand, whatever their values', async () => {
    const value = fc.oneof(fc.constantFrom('gitops', 'deploy', 'diff', '--', '-y', ''), fc.string());
    const places = fc.array(fc.nat(2), { minLength: 3, maxLength: 3 });
    const property = fc.asyncProperty(value, value, places, async (name, target, [first, second, third]) => {
      const slots = [[], [], []];
      slots[first].push('--name', name);
      slots[second].push('--dry-run');
      slots[third].push('-t', target);
      const parsed = await parse([...slots[0], 'gitops', ...slots[1], 'deploy', ...slots[2]]);
      expect(parsed).toMatchObject({ command: 'gitops deploy', name, target, dryRun: true });
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });
});

describe('defaults', () => {
  const config = 'target: file\nkubernetes-version: 1.30\nprint-all: true\narg: [a=file]\ncontext:\nunknown: x\n';

  test('a flag beats the environment, which beats config.yaml', async () => {
    const fromFile = { target: 'file', kubernetesVersion: '1.30', printAll: true, context: undefined };
    expect(await parse('render', { KLUCTL_TARGET: '' }, config)).toMatchObject(fromFile);
    const env = { KLUCTL_TARGET: 'env', KLUCTL_PRINT_ALL: 'false' };
    expect(await parse('render', env, config)).toMatchObject({ target: 'env', printAll: false });
    expect(await parse('render -t flag', env, config)).toMatchObject({ target: 'flag' });
  });

  test('lists join the file, variables in numeric order, and flags', async () => {
    const env = { KLUCTL_ARG_10: 'a=10', KLUCTL_ARG_2: 'a=2', KLUCTL_ARG: 'a=plain', KLUCTL_ARG_X: 'no' };
    expect((await parse('render -a a=flag', env, config)).arg).toEqual(['a=file', 'a=plain', 'a=2', 'a=10', 'a=flag']);
  });

  test('config.yaml can set --yes, though YAML reads that key as a boolean, but not for an approval', async () => {
    expect(await parse('deploy', {}, 'yes: on')).toMatchObject({ yes: true });
    expect(await parse('gitops approve', {}, '"yes": true')).toMatchObject({ yes: false });
  });

  test('keys that config.yaml merges in count', async () => {
    expect(await parse('deploy', {}, 'safe: &safe {dry-run: true}\n<<: *safe')).toMatchObject({ dryRun: true });
  });

  test('no variable sets a credential flag', async () => {
    expect((await parse('render', { KLUCTL_GIT_USERNAME: 'me' })).gitUsername).toEqual([]);
  });

  test.each([
    ['deploy --dry-run=maybe', {}, undefined, '--dry-run: "maybe" is not true or false'],
    ['deploy', { KLUCTL_TIMEOUT: '10' }, undefined, 'KLUCTL_TIMEOUT: "10" is not a duration'],
    ['controller run --render-timeout 0', {}, undefined, '--render-timeout: "0" is not more than 0'],
    ['webui run', { KLUCTL_AUTH_IDLE_TIMEOUT: '0s' }, undefined, 'KLUCTL_AUTH_IDLE_TIMEOUT: "0s" is not more than 0'],
    ['deploy', {}, 'dry-run: ture', /config.yaml: dry-run: "ture" is not true or false/],
    ['deploy', {}, 'target: [a]', /config.yaml: target must be a single value/],
    ['deploy', {}, 'a: b\n c: d', /config.yaml.*[12]/],
  ])('a bad value names its place: %s %j %j', async (line, env, file, message) => {
    await expect(parse(line, env, file)).rejects.toThrow(message);
  });
});

describe('values', () => {
  test('an arg is YAML under a nested name', () => {
    expect(parseArg('a.b=[1, x=y]')).toEqual({ a: { b: [1, 'x=y'] } });
    expect(parseArg('a=')).toEqual({ a: null });
    expect(parseArg('a=\\@home')).toEqual({ a: '@home' });
    expect(parseArg(`a=@${scratchFolder({ v: '\ufeffb: yes\r\n' })}/v`)).toEqual({ a: { b: true } });
    expect(() => parseArg('a b=hunter2')).toThrow('"a b=…" is not name=value');
    expect(() => parseArg('a=@/nonexistent')).toThrow('--arg a: /nonexistent does not exist');
  });

  test('a fixed image may name a registry port', () => {
    expect(parseFixedImage('host:5000/web=web:1')).toEqual({ image: 'host:5000/web', resultImage: 'web:1' });
    expect(parseFixedImage('web:42:Deployment/web:main=w@sha256:0')).toEqual({
      image: 'web',
      namespace: '42',
      deployment: 'Deployment/web',
      container: 'main',
      resultImage: 'w@sha256:0',
    });
    expect(() => parseFixedImage('web')).toThrow('--fixed-image');
  });

  test("an empty --leader-election-id, as a template leaves it, means Kluctl's Lease", async () => {
    const { lease } = operatorSettings(await parse('controller run --leader-elect --leader-election-id='));
    expect(lease.name).toBe('5ab5d0f9.kluctl.io');
  });

  test('a deployment directory may be spelled as the shell completes it', () => {
    expect(itemDirs(['./apps/web/', '.'])).toEqual(['apps/web', '.']);
  });
});

describe('help', () => {
  test.each(commandTable.map((entry) => [entry.name, entry]))('the examples of %s parse', async (name, entry) => {
    const { examples } = (await entry.load()).default;
    expect(examples.length).toBeGreaterThan(0);
    for (const example of examples) {
      const words = /clew ([^|>)]*)/.exec(example)[1].trim().split(' ');
      expect((await parse(words)).command).toBe(name);
    }
  });

  test.each(['', Object.keys(commandGroups)[0], 'gitops approve'])(
    '`clew %s --help` ends with an example',
    async (name) => {
      const { code, stdout } = await clew([...name.split(' ').filter(Boolean), '--help']);
      expect(code).toBe(0);
      expect(stdout).toMatch(new RegExp(`\nExamples?:\n  clew ${name}`));
    },
  );

  test.each([
    ['gitops staus', /unknown command 'staus'\n\(Did you mean status\?\)/],
    ['render --targt x', /unknown option '--targt'\n\(Did you mean --target\?\)/],
    ['deploy --dry-run false', /too many arguments/],
  ])('`clew %s` is a usage error', async (line, message) => {
    expect(await clew(line.split(' '))).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  });

  test('completion offers commands, flags, choices and targets', async () => {
    expect(await complete(['gitops', 'su'])).toEqual(['suspend']);
    expect(await complete(['-t', 'prod', 'deploy', '--force-a'])).toEqual(['--force-apply']);
    expect(await complete(['completion', 'z'])).toEqual(['zsh']);
    expect(await complete(['deploy', '--kubeconfig', ''])).toEqual([]);
    const dir = scratchFolder({ '.kluctl.yaml': 'targets: [{name: prod}, {name: preview}, {name: dev}]' });
    expect(await complete(['diff', '--project-dir', dir, '--target', '=', 'pr'])).toEqual(['preview', 'prod']);
  });
});
