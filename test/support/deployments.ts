import { randomUUID } from 'node:crypto';
import { stringify } from 'yaml';
import { uniqueName, type TestCluster } from './cluster.ts';
import type { Files } from './files.ts';
import type { GitServer, TestRepository } from './git-server.ts';
import { waitFor } from './processes.ts';

const apiVersion = 'gitops.kluctl.io/v1beta1';

export const manifest = (...objects) => objects.map((object) => stringify(object, { version: '1.1' })).join('---\n');

/** A ConfigMap of a project made by `projectFiles`, whose name starts with the deployment's. */
export const configMapFile = (name: string, data = {}, annotations?) =>
  manifest({
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: `{{ args.name }}-${name}`, namespace: '{{ args.namespace }}', annotations },
    data,
  });

/** One item, `app`, and a discriminator of the deployment's own. */
export const projectFiles = (files: Files): Files => ({
  '.kluctl.yaml': 'discriminator: "{{ args.name }}"\n',
  'deployment.yaml': 'deployments: [{path: app}]\n',
  ...files,
});

export const conditionOf = (resource, type: string) => resource?.status?.conditions?.find((one) => one.type === type);

/** A KluctlDeployment under test. Templates get its `name` and `namespace` as args. */
export class TestDeployment {
  readonly ref;

  constructor(
    readonly cluster: TestCluster,
    readonly namespace: string,
    readonly repository: TestRepository,
    readonly name = uniqueName('app'),
  ) {
    this.ref = { apiVersion, kind: 'KluctlDeployment', metadata: { name, namespace } };
  }

  manifest(spec = {}, metadata = {}) {
    const args = { name: this.name, namespace: this.namespace, ...spec.args };
    const whole = { interval: '10m', source: { git: { url: this.repository?.url } }, ...spec, args };
    return { ...this.ref, metadata: { ...this.ref.metadata, ...metadata }, spec: whole };
  }

  async create(spec = {}, metadata = {}): Promise<this> {
    await this.cluster.apply(this.manifest(spec, metadata));
    return this;
  }

  get() {
    return this.cluster.get(this.ref.apiVersion, 'KluctlDeployment', this.name, this.namespace);
  }

  edit(spec) {
    return this.cluster.patch(this.ref, { spec });
  }

  /** The resource, once `holds` is true of it. */
  async until(what: string, holds: (resource) => unknown) {
    let last;
    const describe = () => `${what}; the status is\n${stringify(last?.status)}`;
    return waitFor(describe, async () => (last = await this.get()) && holds(last) && last);
  }

  /** The resource, once a condition for its current generation has this status and, if given, reason. */
  reaches(type: string, status = 'True', reason?: string) {
    return this.until(`${type}=${status} ${reason ?? ''}`, (resource) => {
      const condition = conditionOf(resource, type);
      const isCurrent = condition?.observedGeneration === resource.metadata.generation;
      return isCurrent && condition.status === status && (!reason || condition.reason === reason);
    });
  }

  ready() {
    return this.reaches('Ready');
  }

  /** Sends a request and gives the resource once it is served. */
  async request(type = 'reconcile', spec?) {
    const requestValue = randomUUID();
    const text = JSON.stringify({ requestValue, overridesPatch: spec && { spec } });
    await this.cluster.patch(this.ref, { metadata: { annotations: { [`kluctl.io/request-${type}`]: text } } });
    return this.served(type, requestValue);
  }

  served(type: string, requestValue: string) {
    return this.until(`the ${type} request`, ({ status }) => {
      const result = status?.[`${type}RequestResult`];
      return result?.request.requestValue === requestValue && result.endTime;
    });
  }

  gone() {
    return waitFor(`${this.name} to go`, async () => !(await this.get()));
  }

  /** The live ConfigMap that `configMapFile(name)` makes. */
  configMap(name: string, cluster = this.cluster) {
    return cluster.get('v1', 'ConfigMap', `${this.name}-${name}`, this.namespace);
  }

  events() {
    return this.cluster.list('v1', 'Event', {
      namespace: this.namespace,
      fieldSelector: `involvedObject.name=${this.name}`,
    });
  }
}

/** A new repository with a project, and a deployment of it that is not created yet. */
export async function newDeployment(
  cluster: TestCluster,
  git: GitServer,
  namespace: string,
  files: Files,
): Promise<TestDeployment> {
  const repository = await git.createRepository(uniqueName('repo'), projectFiles(files));
  return new TestDeployment(cluster, namespace, repository);
}
