import { configMaps, namespacedResource, secrets, serviceAccounts, type Resource } from '../../kube/resources.ts';

export type ReplicatedKind = {
  resource: Resource;
  /** Fields that hold keys, which are copied one by one. */
  maps: string[];
  /** A field that is copied whole. */
  list?: string;
  /** A field that only a new object can be given. */
  fixed?: string;
  grantsRights?: true;
};

const rbac = (kind: string, plural: string): Resource =>
  namespacedResource('rbac.authorization.k8s.io', 'v1', kind, plural);

export const replicatedKinds = {
  secret: { resource: secrets, maps: ['data'], fixed: 'type' },
  configmap: { resource: configMaps, maps: ['data', 'binaryData'] },
  role: { resource: rbac('Role', 'roles'), maps: [], list: 'rules', grantsRights: true },
  rolebinding: {
    resource: rbac('RoleBinding', 'rolebindings'),
    maps: [],
    list: 'subjects',
    fixed: 'roleRef',
    grantsRights: true,
  },
  serviceaccount: { resource: serviceAccounts, maps: [], list: 'imagePullSecrets' },
} satisfies Record<string, ReplicatedKind>;
