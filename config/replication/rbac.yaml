apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: clew-replication
rules:
  - apiGroups: [""]
    resources: [secrets, configmaps, serviceaccounts]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [namespaces]
    verbs: [get, list, watch]
  # Without push-rbac/, the API server accepts only rules that the operator holds itself.
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles, rolebindings]
    verbs: [get, list, watch, patch, delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: clew-replication
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: clew-replication}
subjects:
  - {kind: ServiceAccount, name: kluctl-controller, namespace: kluctl-system}
