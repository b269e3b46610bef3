import { uniqueName, type TestCluster } from '../support/cluster.ts';
import { scratchFolder, type Files } from '../support/files.ts';
import { clew, type RunOptions } from '../support/program.ts';

export const configMap = (name: string, data = {}) =>
  `apiVersion: v1\nkind: ConfigMap\nmetadata: {name: ${name}}\ndata: ${JSON.stringify(data, null, 1).replaceAll('\n', '\n ')}\n`;

/** No Pod ever runs in the tests, so this never becomes ready by itself. */
export const workload = `
apiVersion: apps/v1
kind: Deployment
metadata: {name: web}
spec:
  selector: {matchLabels: {app: web}}
  template:
    metadata: {labels: {app: web}}
    spec: {containers: [{name: main, image: "{{ images.get_image('web') }}"}]}
`;

/** A project with a ConfigMap `config` and a Secret `login`, which both follow the arg `size`. */
export function shopFiles(namespace: string, more: Files = {}): Files {
  return {
    '.kluctl.yaml': `
discriminator: ${uniqueName('shop')}
args: [{name: size, default: small}, {name: wait, default: false}]
targets: [{name: prod, images: [{image: web, resultImage: "web:1"}]}]
`,
    'deployment.yaml': `
overrideNamespace: ${namespace}
deployments:
  - path: base
  - {path: app, waitReadiness: {{ args.wait }} }
`,
    'base/config.yaml': configMap('config', { size: '{{ args.size }}' }),
    'app/login.yaml':
      'apiVersion: v1\nkind: Secret\nmetadata: {name: login}\nstringData: {password: "sesame-{{ args.size }}"}\n',
    ...more,
  };
}

/** That project in a namespace of its own, which also takes its stored results. */
export async function localShop(cluster: TestCluster, more?: Files) {
  const namespace = await cluster.newNamespace('cli');
  const cwd = scratchFolder({ ...shopFiles(namespace, more), '.git/HEAD': 'ref: refs/heads/main\n' });
  const env = { KUBECONFIG: cluster.kubeconfig, KLUCTL_TARGET: 'prod', KLUCTL_COMMAND_RESULT_NAMESPACE: namespace };
  return {
    namespace,
    cwd,
    env,
    run: (line: string, options: RunOptions = {}) =>
      clew(line.split(' '), { cwd, ...options, env: { ...env, ...options.env } }),
    config: (name = 'config') => cluster.get('v1', 'ConfigMap', name, namespace),
    results: () => cluster.list('v1', 'Secret', { namespace, labelSelector: 'kluctl.io/result' }),
  };
}
