import { mapLimited } from '../../concurrency/limit.ts';
import { hasStatus } from '../../kube/api-error.ts';
import type { Cluster } from '../../kube/cluster.ts';
import { namespaces, type Resource } from '../../kube/resources.ts';
import { requestsAtOnce } from './read.ts';

type Rule = { verbs: string[]; apiGroups?: string[]; resources?: string[] };
type Review = { status: { resourceRules?: Rule[] | null; incomplete?: boolean } };

/** What an identity may do in one namespace, as far as the server can tell. */
export type Rights = { rules: Rule[]; incomplete: boolean };

const names = (list: string[] | undefined, name: string): boolean =>
  list?.some((one) => one === name || one === '*') ?? false;

export function mayApply({ rules }: Rights, { group, plural }: Resource): boolean {
  return rules.some(
    (rule) => names(rule.verbs, 'patch') && names(rule.apiGroups, group) && names(rule.resources, plural),
  );
}

async function rightsIn(cluster: Cluster, namespace: string, signal?: AbortSignal): Promise<Rights> {
  const { status } = (await cluster.json({
    method: 'POST',
    path: '/apis/authorization.k8s.io/v1/selfsubjectrulesreviews',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify({
      apiVersion: 'authorization.k8s.io/v1',
      kind: 'SelfSubjectRulesReview',
      spec: { namespace },
    }),
    signal,
  })) as Review;
  return { rules: status.resourceRules ?? [], incomplete: status.incomplete ?? false };
}

/** Of `known` and the namespaces that this identity may list: those that it could have deployed to. */
export async function writableNamespaces(
  cluster: Cluster,
  known: string[],
  signal?: AbortSignal,
): Promise<Map<string, Rights>> {
  const listed = await cluster.list(namespaces, { metadataOnly: true, signal }).catch((error: unknown) => {
    if (hasStatus(error, 403)) return [];
    throw error;
  });
  const candidates = new Set([...known, ...listed.map(({ metadata }) => metadata.name)]);
  const all = await mapLimited(
    candidates,
    requestsAtOnce,
    async (name) => [name, await rightsIn(cluster, name, signal)] as const,
  );
  return new Map(
    all.filter(([, { rules, incomplete }]) => incomplete || rules.some((rule) => names(rule.verbs, 'patch'))),
  );
}
