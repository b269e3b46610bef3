apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: clew-push-rbac
rules:
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles, rolebindings]
    verbs: [create]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles]
    verbs: [escalate, bind]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [clusterroles]
    verbs: [bind]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: clew-push-rbac
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: clew-push-rbac}
subjects:
  - {kind: ServiceAccount, name: kluctl-controller, namespace: kluctl-system}
