import { gunzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { setStage } from '../controller/stage.ts';
import { uniqueName } from '../support/cluster.ts';
import { conditionOf, configMapFile, manifest } from '../support/deployments.ts';
import { azureLogin, claimsOf, CloudStandIn, vaultToken } from './cloud-stand-in.ts';
import { bareEnvironment, encrypt, newAgeKey, sops } from './sops-tool.ts';

const [cloud, key] = await Promise.all([CloudStandIn.start(), newAgeKey()]);
afterAll(() => cloud.stop());

/** The operator's own keys open everything in this file. */
const ownKeys = {
  SOPS_AGE_KEY: key.file,
  VAULT_TOKEN: vaultToken,
  AWS_ACCESS_KEY_ID: 'OPERATOR',
  AWS_SECRET_ACCESS_KEY: 's',
};
const env = { ...bareEnvironment(), ...cloud.endpoints, ...ownKeys };
const stage = await setStage({ env });
const { cluster, namespace } = stage;

const onlyData = ['--encrypted-regex', '^(data|stringData)$'];
const secretFile = (password) =>
  manifest({
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { name: '{{ args.name }}', namespace: '{{ args.namespace }}' },
    stringData: { password },
  });
const livePassword = async (app) => atob((await cluster.get('v1', 'Secret', app.name, app.namespace)).data.password);

async function decryptionWith(stringData, name = uniqueName('keys')) {
  await cluster.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name, namespace }, stringData });
  return { provider: 'sops', secretRef: { name } };
}

/** Status, events, logs, metrics and stored results, as one text. */
async function allThatIsShown(app) {
  const all = await cluster.list('v1', 'Secret', { labelSelector: 'kluctl.io/result' });
  const stored = all.filter(({ metadata }) => metadata.annotations['kluctl.io/result-deployment-name'] === app.name);
  const parts = stored.flatMap(({ data }) => Object.values(data).map((value) => Buffer.from(value, 'base64')));
  expect(parts.length).toBeGreaterThan(0);
  const results = parts.map((part) => String(part[0] === 0x1f ? gunzipSync(part) : part));
  const metadata = stored.map((secret) => secret.metadata);
  return JSON.stringify([
    await app.get(),
    await app.events(),
    stage.operator.logs,
    await stage.operator.metrics(),
    results,
    metadata,
  ]);
}

test("decrypts with the deployment's Secret only, and goes on when the key arrives", async () => {
  const app = await stage.project({
    'app/secret.yaml': await encrypt('s.yaml', secretFile('first-password'), key, ...onlyData),
  });
  const decryption = await decryptionWith({ 'other.agekey': (await newAgeKey()).file });
  await app.create({ decryption });
  expect(conditionOf(await app.reaches('Ready', 'False'), 'Ready').message).toContain(
    'app/secret.yaml: cannot decrypt',
  );
  expect(await cluster.get('v1', 'Secret', app.name, namespace)).toBeUndefined();

  await decryptionWith({ 'identity.agekey': key.file }, decryption.secretRef.name);
  await app.ready();
  expect(await livePassword(app)).toBe('first-password');

  await app.edit({ decryption: null });
  expect(conditionOf(await app.reaches('Ready', 'False'), 'Ready').message).toContain('spec.decryption.secretRef');
});

test('shows no decrypted value: not in a diff, drift, an apply error or a template error', async () => {
  const files = async (password) => ({
    'deployment.yaml': 'vars: [{file: vars.yaml}]\ndeployments: [{path: app}]',
    'vars.yaml': await encrypt('v.yaml', `token: ${password}-token!`, key),
    'app/secret.yaml': await encrypt('s.yaml', secretFile(password), key, ...onlyData),
    'app/config.yaml': configMapFile('config', { url: 'https://{{ token }}@db' }),
  });
  const { app } = await stage.deployed(
    { decryption: await decryptionWith({ 'a.agekey': key.file }) },
    await files('hidden-one'),
  );
  await app.repository.commit(await files('hidden-two'));
  await app.request();
  expect(await livePassword(app)).toBe('hidden-two');
  let shown = await allThatIsShown(app);

  await cluster.patch(await app.configMap('config'), { data: { url: 'edited' } });
  await cluster.patch(await cluster.get('v1', 'Secret', app.name, namespace), { stringData: { password: 'edited' } });
  await app.reaches('Drifted');
  shown += await allThatIsShown(app);

  await app.repository.commit({ 'app/config.yaml': configMapFile('config', { '{{ token }}': 'an invalid key' }) });
  await app.request();
  shown += await allThatIsShown(app);
  expect(shown).toContain('a valid config key');

  await app.repository.commit({ 'app/config.yaml': '{{ raise("rejected " ~ token) }}' });
  await app.request();
  shown += await allThatIsShown(app);
  expect(shown).toContain('rejected *****');
  for (const value of ['hidden-one', 'hidden-two']) {
    expect(shown.match(new RegExp(`.{0,200}(${value}|${btoa(value).slice(0, 12)}).{0,80}`))?.[0]).toBeUndefined();
  }
});

test("opens AWS KMS with the role of the deployment's service account", async () => {
  const name = uniqueName('irsa');
  const annotations = { 'eks.amazonaws.com/role-arn': 'arn:aws:iam::123456789012:role/SHOP' };
  await cluster.apply({ apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name, namespace, annotations } });
  const arn = 'arn:aws:kms:eu-central-1:123456789012:key/abc';
  const encrypted = await sops(['encrypt', '--kms', arn, ...onlyData], 's.yaml', secretFile('from-kms'), env);
  cloud.requests.length = 0;

  const { app } = await stage.deployed(
    { decryption: { provider: 'sops', serviceAccount: name } },
    { 'app/secret.yaml': encrypted },
  );
  expect(await livePassword(app)).toBe('from-kms');
  const [exchange, decryption] = cloud.requests;
  expect(claimsOf(exchange.body.WebIdentityToken)).toMatchObject({
    aud: ['sts.amazonaws.com'],
    sub: `system:serviceaccount:${namespace}:${name}`,
  });
  expect(decryption.caller).toBe('SHOP');
});

test("reads the stores with the Secret's credentials", async () => {
  cloud.secrets.set('app', '{"text": "stored"}');
  const stores = {
    vault: { address: cloud.url, path: 'secret/data/app' },
    awsSecretsManager: { secretName: 'app', region: 'eu-west-1' },
    gcpSecretManager: { secretName: 'projects/p/secrets/app/versions/1' },
    azureKeyVault: { vaultUri: cloud.tlsUrl, secretName: 'app' },
  };
  const { cert, key: privateKey } = cloud.certificate;
  const azure = {
    ...azureLogin,
    clientSecret: undefined,
    clientCertificate: privateKey + cert,
    authorityHost: cloud.tlsUrl,
  };
  const decryption = await decryptionWith({
    'sops.vault-token': vaultToken,
    'sops.aws-kms': 'aws_access_key_id: TENANT\naws_secret_access_key: s',
    'sops.gcp-kms': cloud.googleCredentials,
    'sops.azure-kv': stringify(azure),
  });
  const vars = Object.entries(stores).map(([store, options]) => ({ [store]: options, targetPath: store }));
  const { app } = await stage.deployed(
    { decryption },
    {
      'deployment.yaml': stringify({ vars, deployments: [{ path: 'app' }] }),
      'app/secret.yaml': secretFile(
        Object.keys(stores)
          .map((store) => `{{${store}.text}}`)
          .join(),
      ),
    },
  );
  expect(await livePassword(app)).toBe('stored,stored,stored,stored');
  expect(cloud.requests.findLast(({ caller }) => caller).caller).toBe('TENANT');
  expect(stage.operator.logs.filter((entry) => 'raw' in entry)).toEqual([]);
});

const trusting = await setStage({ env, args: ['--allow-ambient-credentials'] });

test("--allow-ambient-credentials lends projects the operator's own keys", async () => {
  const { app } = await trusting.deployed(
    {},
    { 'app/secret.yaml': await encrypt('s.yaml', secretFile('lent'), key, ...onlyData) },
  );
  expect(await livePassword(app)).toBe('lent');
});
