# What the server does as itself.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: kluctl-webui
  namespace: kluctl-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: clew-webui
rules:
  - apiGroups: [gitops.kluctl.io]
    resources: [kluctldeployments]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [users]
    resourceNames: [kluctl-webui-admin, kluctl-webui-viewer]
    verbs: [impersonate]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: clew-webui
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: clew-webui}
subjects:
  - {kind: ServiceAccount, name: kluctl-webui, namespace: kluctl-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: clew-webui
  namespace: kluctl-system
rules:
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [webui-secret]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: clew-webui
  namespace: kluctl-system
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: clew-webui}
subjects:
  - {kind: ServiceAccount, name: kluctl-webui, namespace: kluctl-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: clew-webui
  namespace: kluctl-results
rules:
  - apiGroups: [""]
    resources: [secrets]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: clew-webui
  namespace: kluctl-results
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: clew-webui}
subjects:
  - {kind: ServiceAccount, name: kluctl-webui, namespace: kluctl-system}
