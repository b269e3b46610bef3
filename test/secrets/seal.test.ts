import { createHash, scryptSync, X509Certificate } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { answerWith, startApiProxy } from '../support/api-proxy.ts';
import { sharedCluster, type TestCluster } from '../support/cluster.ts';
import { scratchFolder, writeFiles } from '../support/files.ts';
import { clew, succeed } from '../support/program.ts';
import { newCertificate } from './sops-tool.ts';

const prefix = 'sealedsecrets.bitnami.com/';
const storedPath = '.sealed-secrets/app/prod/db.yaml';
let certificate;
beforeAll(async () => void (certificate = await newCertificate()));

/** Opens a value as the sealed-secrets controller does, with the openssl program. */
async function unseal(sealedSecret, key: string, privateKey = certificate.key) {
  const { name, namespace, annotations } = sealedSecret.metadata;
  const isSet = (scope) => annotations[prefix + scope] === 'true';
  const label = isSet('cluster-wide') ? '' : isSet('namespace-wide') ? namespace : `${namespace}/${name}`;
  const bytes = Buffer.from(sealedSecret.spec.encryptedData[key], 'base64');
  const end = 2 + bytes.readUInt16BE();
  const cwd = scratchFolder({ 'key.pem': privateKey, wrapped: bytes.subarray(2, end), data: bytes.subarray(end, -16) });
  const oaep = [
    'padding_mode:oaep',
    'oaep_md:sha256',
    'mgf1_md:sha256',
    ...(label ? [`oaep_label:${Buffer.from(label).toString('hex')}`] : []),
  ];
  const openssl = (line: string) => succeed('openssl', line.split(' '), { cwd });
  await openssl(`pkeyutl -decrypt -inkey key.pem -in wrapped -out session -pkeyopt rsa_${oaep.join(' -pkeyopt rsa_')}`);
  const session = readFileSync(join(cwd, 'session'));
  // The program has no GCM, whose data is counter mode from block 2. WebCrypto then checks the tag.
  const value = await openssl(
    `enc -d -aes-256-ctr -K ${session.toString('hex')} -iv ${'2'.padStart(32, '0')} -in data`,
  );
  const aesKey = await crypto.subtle.importKey('raw', session, 'AES-GCM', false, ['decrypt']);
  await crypto.subtle.decrypt({ name: 'AES-GCM', iv: Buffer.alloc(12) }, aesKey, bytes.subarray(end));
  return value;
}

const secret = (metadata: object, fields: object = { stringData: { password: '{{ secrets.password }}' } }) =>
  stringify({ apiVersion: 'v1', kind: 'Secret', metadata, ...fields });

function project(files = {}, { sealingConfig = { certFile: 'cert.pem' }, sealedSecrets } = {}) {
  const secretSets = [
    { name: 'base', vars: [{ values: { user: 'admin', password: 'overridden' } }] },
    { name: 'prod', vars: [{ file: 'secrets.yaml' }, { systemEnvVars: { token: 'TOKEN:none' } }] },
  ];
  return scratchFolder({
    '.git/HEAD': 'ref: refs/heads/main\n',
    '.gitignore': 'secrets.yaml\n',
    '.kluctl.yaml': stringify({
      targets: [
        { name: 'prod', sealingConfig: { secretSets: ['base', '{{ target.name }}'], ...sealingConfig } },
        { name: 'dev' },
      ],
      secretsConfig: { secretSets, sealedSecrets },
    }),
    'cert.pem': certificate.cert,
    'secrets.yaml': 'secrets: {password: hunter2}',
    'deployment.yaml': 'deployments: [{path: app}]',
    'app/db.yaml.sealme': secret({ name: 'db', namespace: 'shop' }),
    ...files,
  });
}

const offline = (cwd, args: string[], env?) => clew([...args, '--offline-kubernetes'], { cwd, env });
const documentsOf = (text) => parseAllDocuments(text).map((document) => document.toJS());

async function seal(cwd, { args = [], path = storedPath, env = {} } = {}) {
  const result = await offline(cwd, ['seal', ...args], env);
  expect(result).toMatchObject({ code: 0 });
  return documentsOf(readFileSync(join(cwd, path), 'utf8'));
}

async function render(cwd, target = 'prod') {
  const result = await offline(cwd, ['render', '-t', target, '--print-all']);
  expect(result).toMatchObject({ code: 0 });
  return documentsOf(result.stdout);
}

test('seals every scope from the secret sets, and a render takes the result without them', async () => {
  const applied = { 'kubectl.kubernetes.io/last-applied-configuration': '{{ secrets.password }}' };
  const data = { user: '{{ secrets.user | b64encode }}', password: 'b2xk' };
  const stringData = { password: '{{ secrets.password }}', token: '{{ secrets.token }}-{{ args.stage }}', empty: '' };
  const dir = project(
    {
      'app/db.yaml.sealme': [
        secret(
          { name: 'strict', namespace: 'shop', labels: { a: 'b' }, annotations: applied },
          { type: 'example/db', data, stringData },
        ),
        secret({ name: 'namespace', annotations: { [`${prefix}scope`]: 'namespace-wide' } }),
        secret({ name: 'cluster', annotations: { [`${prefix}cluster-wide`]: 'true' } }),
      ].join('---\n'),
    },
    { sealingConfig: { certFile: 'cert.pem', args: { stage: 'sealing' } } },
  );
  const stored = await seal(dir, { env: { TOKEN: 'from-env' } });
  expect(JSON.stringify(stored)).not.toContain('hunter2');
  writeFiles(dir, { 'secrets.yaml': null });
  const [strict, namespaceWide, clusterWide] = await render(dir);

  expect(strict.spec.template).toEqual({
    type: 'example/db',
    metadata: { name: 'strict', namespace: 'shop', labels: { a: 'b' } },
  });
  const values = await Promise.all(['user', 'password', 'token', 'empty'].map((key) => unseal(strict, key)));
  expect(values).toEqual(['admin', 'hunter2', 'from-env-sealing', '']);
  expect(namespaceWide.metadata).toMatchObject({
    namespace: 'default',
    annotations: { [`${prefix}namespace-wide`]: 'true' },
  });
  expect(clusterWide.metadata.annotations[`${prefix}scope`]).toBe('cluster-wide');
  expect([await unseal(namespaceWide, 'password'), await unseal(clusterWide, 'password')]).toEqual([
    'hunter2',
    'hunter2',
  ]);

  const { code, stderr } = await offline(dir, ['render', '-t', 'dev', '--print-all']);
  expect([code, stderr]).toEqual([1, expect.stringContaining('.sealed-secrets/app/dev/db.yaml does not exist')]);
});

test('seals again only what changed, also without a namespace', async () => {
  const sealme = (stringData) => ({ 'app/db.yaml.sealme': secret({ name: 'db' }, { stringData }) });
  const dir = project(sealme({ same: 'a', changed: 'b', dropped: 'c' }));
  const [first] = await seal(dir);
  expect(await seal(dir)).toEqual([first]);
  writeFiles(dir, sealme({ same: 'a', changed: 'new' }));
  const [second] = await seal(dir);
  expect(second.spec.encryptedData).toEqual({ same: first.spec.encryptedData.same, changed: expect.any(String) });
  expect(await unseal(second, 'changed')).toBe('new');

  const [forced] = await seal(dir, { args: ['--force-reseal'] });
  expect(forced.spec.encryptedData.same).not.toBe(first.spec.encryptedData.same);
  const other = await newCertificate();
  const [moved] = await seal(dir, { args: ['--cert-file', other.certFile] });
  expect(await unseal(moved, 'same', other.key)).toBe('a');
});

test("keeps what Kluctl sealed, until a hash key replaces Kluctl's guessable hashes", async () => {
  const publicKey = new X509Certificate(certificate.cert).publicKey.export({ type: 'spki', format: 'der' });
  const annotations = {
    'kluctl.io/sealedsecret-cert-hash': createHash('sha256').update(publicKey).digest('hex'),
    'kluctl.io/sealedsecret-hashes': `password: ${scryptSync('hunter2', 'db-shop-password', 64).toString('hex')}\n`,
    [`${prefix}scope`]: 'strict',
  };
  const metadata = { name: 'db', namespace: 'shop' };
  const spec = { encryptedData: { password: 'c2VhbGVk' }, template: { metadata, type: 'Opaque' } };
  const text = `# untouched\n${stringify({ apiVersion: 'bitnami.com/v1alpha1', kind: 'SealedSecret', metadata: { ...metadata, annotations }, spec })}`;
  const dir = project({ [storedPath]: text, 'hash.key': 'not in Git' });
  await seal(dir);
  expect(readFileSync(join(dir, storedPath), 'utf8')).toBe(text);

  const args = ['--hash-key-file', 'hash.key'];
  const [keyed] = await seal(dir, { args });
  expect(await unseal(keyed, 'password')).toBe('hunter2');
  expect(await seal(dir, { args })).toEqual([keyed]);
});

test('binds to the namespace that Kustomize gives, and follows only listed directories', async () => {
  const dir = project({
    'deployment.yaml':
      'overrideNamespace: moved\nsealedSecrets: {outputPattern: "eu/{{ target.name }}"}\ndeployments: [{path: app}]',
    'app/db.yaml.sealme': null,
    'app/kustomization.yaml': 'resources: [{{ target.name }}]',
    'app/prod/kustomization.yaml': 'namespace: inner\nresources: [db.yaml]',
    'app/prod/db.yaml.sealme': secret({ name: 'db', namespace: 'shop' }),
    'app/dev/kustomization.yaml': 'resources: [db.yaml]',
    'app/dev/db.yaml.sealme': '{{ secrets.onlyInDev }}',
  });
  await seal(dir, { path: '.sealed-secrets/app/prod/eu/prod/db.yaml' });
  const [deployed] = await render(dir);
  expect([deployed.metadata.namespace, await unseal(deployed, 'password')]).toEqual(['moved', 'hunter2']);
});

test('a project below the repository root finds both layouts, untemplated, and seals in place', async () => {
  const root = scratchFolder({ '.git/HEAD': 'ref: refs/heads/main\n' });
  const dir = join(root, 'infra');
  await succeed('cp', ['-r', project({ '.git': null }), dir]);
  const stored = (name) =>
    `apiVersion: bitnami.com/v1alpha1\nkind: SealedSecret\nmetadata: {name: ${name}}\nspec: {note: "{{ x }}"}`;
  writeFiles(dir, { [storedPath]: stored('older') });
  expect(await render(dir)).toMatchObject([{ metadata: { name: 'older' }, spec: { note: '{{ x }}' } }]);
  expect(await seal(dir)).toMatchObject([{ metadata: { name: 'db' } }]);
  writeFiles(dir, { '.sealed-secrets/infra/app/prod/db.yaml': stored('newer') });
  expect(await render(dir)).toMatchObject([{ metadata: { name: 'newer' } }]);
});

test.each([
  [
    'a number',
    { 'app/db.yaml.sealme': 'kind: Secret\nmetadata: {name: a}\nstringData:\n  pin: 1234' },
    'app/db.yaml.sealme:4: stringData.pin must be text',
  ],
  [
    'plain text under data',
    { 'app/db.yaml.sealme': secret({ name: 'a' }, { data: { a: '{{ secrets.password }}' } }) },
    'data.a is not base64',
  ],
  ['a missing item', { 'deployment.yaml': 'deployments: [{path: app}, {path: gone}]' }, 'does not exist: gone'],
  ['an empty file', { 'app/db.yaml.sealme': '' }, 'app/db.yaml.sealme: the file is empty'],
  ['another kind', { 'app/db.yaml.sealme': 'kind: ConfigMap' }, 'can only hold Secrets'],
  ['a source without the key', { 'secrets.yaml': 'password: hunter2' }, 'must have a top-level key "secrets"'],
  [
    'a pattern that leaves the store',
    { 'deployment.yaml': 'sealedSecrets: {outputPattern: ../..}\ndeployments: [{path: app}]' },
    'leads out of .sealed-secrets',
  ],
  ['a key for a certificate', { 'cert.pem': 'key' }, 'cert.pem is not a certificate'],
])('refuses %s, shows no secret and writes nothing', async (_, files, message) => {
  const dir = project(files);
  const { code, stderr } = await offline(dir, ['seal']);
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect(stderr).not.toContain('hunter2');
  expect(existsSync(join(dir, '.sealed-secrets'))).toBe(false);
});

test('a password from the environment is sealed as it is, whatever YAML would make of it', async () => {
  const exact = [
    '#Secret1',
    '&Secret1',
    '!Secret1',
    'pass #1',
    '007',
    '12e3',
    '',
    ' a ',
    'null',
    '"a',
    'a\nb\n',
    '5432',
    'abc:',
    '-',
  ];
  const env = Object.fromEntries([...exact, "'true'", 'true'].map((value, index) => [`V${index}`, value]));
  const names = Object.keys(env);
  const cwd = project({
    '.kluctl.yaml': stringify({
      targets: [{ name: 'prod', sealingConfig: { secretSets: ['all'], certFile: 'cert.pem' } }],
      secretsConfig: {
        secretSets: [{ name: 'all', vars: [{ systemEnvVars: Object.fromEntries(names.map((name) => [name, name])) }] }],
      },
    }),
    'app/db.yaml.sealme': `${secret({ name: 'db', namespace: 'shop' }, {})}stringData:\n${names
      .map((name) => `  ${name}: {{ secrets.${name} | string | to_json }}\n`)
      .join('')}`,
  });
  const { stderr } = await offline(cwd, ['seal'], env);
  expect(stderr.match(/warning: .*/g)).toEqual([
    expect.stringMatching(/V15 is read as YAML, which makes it a boolean/),
  ]);
  const [sealed] = await seal(cwd, { env });
  expect(await Promise.all(names.map((name) => unseal(sealed, name)))).toEqual([...exact, 'true', 'True']);
});

test('a kustomization that lists the .sealme file itself is told what to list', async () => {
  const cwd = project({ 'app/kustomization.yaml': 'resources: [db.yaml.sealme]' });
  expect((await offline(cwd, ['seal'])).stderr).toMatch(/app\/kustomization.yaml: .* list it without .sealme/);
});

test('targets may share a stored file only if they need the same content', async () => {
  const sealFor = (passwords) => {
    const names = Object.keys(passwords);
    const config = {
      targets: names.map((name) => ({ name, sealingConfig: { secretSets: [name], certFile: 'cert.pem' } })),
      secretsConfig: { secretSets: names.map((name) => ({ name, vars: [{ values: { password: passwords[name] } }] })) },
    };
    const deployment = 'deployments: [{path: app}]\nsealedSecrets: {outputPattern: both}';
    return offline(project({ '.kluctl.yaml': stringify(config), 'deployment.yaml': deployment }), ['seal']);
  };
  expect(await sealFor({ prod: 'same', dev: 'same' })).toMatchObject({ code: 0 });
  const { code, stderr } = await sealFor({ prod: 'one', dev: 'another' });
  expect(code).toBe(1);
  expect(stderr).toContain('app/both/db.yaml: the targets dev and prod need different content');
  expect(stderr).not.toContain('sealed password');
});

test('a render warns if an overlay moves a sealed value out of its scope', async () => {
  const wide = { name: 'wide', annotations: { [`${prefix}scope`]: 'cluster-wide' } };
  const cwd = project({
    'deployment.yaml': 'deployments: [{path: base, onlyRender: true}, {path: app}]',
    'app/kustomization.yaml': 'namespace: shop\nresources: [../base, db.yaml]',
    'base/kustomization.yaml': 'resources: [moved.yaml, wide.yaml]',
    'base/moved.yaml.sealme': secret({ name: 'moved' }),
    'base/wide.yaml.sealme': secret(wide),
  });
  await seal(cwd);
  const { stderr } = await offline(cwd, ['render', '-t', 'prod', '--print-all']);
  expect(stderr.match(/warning: .*/g)).toEqual([
    expect.stringMatching(/moved cannot be opened, as it was sealed for the namespace default/),
  ]);
});

test('refuses an empty hash key', async () => {
  const { code, stderr } = await offline(project({ 'hash.key': '\n' }), ['seal', '--hash-key-file', 'hash.key']);
  expect([code, stderr]).toEqual([1, expect.stringContaining('--hash-key-file: hash.key is empty')]);
});

test('does not write through a symlink beside the stored file', async () => {
  const [dir, elsewhere] = [project(), join(scratchFolder({ notes: 'untouched' }), 'notes')];
  mkdirSync(dirname(join(dir, storedPath)), { recursive: true });
  symlinkSync(elsewhere, join(dir, `${storedPath}.new`));
  expect(await seal(dir)).toMatchObject([{ kind: 'SealedSecret' }]);
  expect(readFileSync(elsewhere, 'utf8')).toBe('untouched');
});

describe('with a cluster', () => {
  const bootstrapName = 'sealed-secrets-key-kluctl-bootstrap';
  let cluster: TestCluster;
  beforeAll(async () => void (cluster = await sharedCluster()));

  async function setUp(sealedSecrets = {}) {
    const namespace = await cluster.newNamespace();
    const dir = project({}, { sealingConfig: {}, sealedSecrets: { namespace, ...sealedSecrets } });
    const proxy = await startApiProxy(cluster.kubeconfig);
    onTestFinished(() => proxy.stop());
    return {
      namespace,
      proxy,
      run: () => clew(['seal', '--kubeconfig', proxy.kubeconfig], { cwd: dir }),
      stored: () => parse(readFileSync(join(dir, storedPath), 'utf8')),
      keySecret: () => cluster.get('v1', 'Secret', bootstrapName, namespace),
    };
  }

  test('bootstraps a key for the controller to adopt, and never replaces it', async () => {
    const { namespace, proxy, run, stored, keySecret } = await setUp();
    proxy.intercept = ({ url }, response) => url.includes('/configmaps/') && answerWith(response, 403);
    expect(await run()).toMatchObject({ code: 1, stderr: expect.stringContaining('bootstrap: false') });
    expect(await keySecret()).toBeUndefined();

    proxy.intercept = undefined;
    expect(await run()).toMatchObject({ code: 0 });
    const key = await keySecret();
    expect(key).toMatchObject({
      type: 'kubernetes.io/tls',
      metadata: { labels: { [`${prefix}sealed-secrets-key`]: 'active' } },
    });
    expect(await unseal(stored(), 'password', atob(key.data['tls.key']))).toBe('hunter2');
    const cwd = scratchFolder({ 'c.pem': atob(key.data['tls.crt']) });
    expect(await succeed('openssl', ['verify', '-check_ss_sig', '-CAfile', 'c.pem', 'c.pem'], { cwd })).toContain('OK');

    await cluster.delete({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: bootstrapName, namespace } });
    const before = stored();
    expect(await run()).toMatchObject({ code: 0 });
    expect([await keySecret(), stored()]).toEqual([key, before]);
  });

  test('leaves the keys to a controller whose CRD is installed', async () => {
    const { run, keySecret } = await setUp();
    const version = { name: 'v1alpha1', served: true, storage: true, schema: { openAPIV3Schema: { type: 'object' } } };
    const definition = await cluster.apply({
      apiVersion: 'apiextensions.k8s.io/v1',
      kind: 'CustomResourceDefinition',
      metadata: { name: 'sealedsecrets.bitnami.com' },
      spec: {
        group: 'bitnami.com',
        scope: 'Namespaced',
        names: { kind: 'SealedSecret', plural: 'sealedsecrets' },
        versions: [version],
      },
    });
    onTestFinished(() => cluster.delete(definition));
    expect((await run()).stderr).toContain('no certificate to seal with');
    expect(await keySecret()).toBeUndefined();
  });

  test("asks the controller's Service through the API server", async () => {
    const { namespace, proxy, run, stored, keySecret } = await setUp({ bootstrap: false });
    await cluster.apply({
      apiVersion: 'v1',
      kind: 'Service',
      metadata: { name: 'sealed-secrets', namespace },
      spec: { ports: [{ name: 'http', port: 8080 }] },
    });
    const { stderr } = await run();
    expect(stderr).toContain(`Service ${namespace}/sealed-secrets-controller: not found`);
    expect(stderr).toContain(`Service ${namespace}/sealed-secrets: no endpoints available`);

    // No Pod runs here, so the proxy answers for the controller.
    proxy.intercept = ({ url }, response) =>
      url.endsWith('/proxy/v1/cert.pem') && Boolean(response.end(certificate.cert));
    expect(await run()).toMatchObject({ code: 0 });
    expect(await unseal(stored(), 'password')).toBe('hunter2');
    expect(await keySecret()).toBeUndefined();
  });
});
