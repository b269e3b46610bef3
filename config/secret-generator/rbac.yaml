apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: clew-secret-generator
rules:
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, list, watch, create, patch]
  - apiGroups: [secretgenerator.mittwald.de]
    resources: [stringsecrets, sshkeypairs, basicauths]
    verbs: [get, list, watch]
  - apiGroups: [secretgenerator.mittwald.de]
    resources: [stringsecrets/status, sshkeypairs/status, basicauths/status]
    verbs: [patch]
  # Clusters that enforce permissions on owner references ask for these.
  - apiGroups: [secretgenerator.mittwald.de]
    resources: [stringsecrets/finalizers, sshkeypairs/finalizers, basicauths/finalizers]
    verbs: [update]
  - apiGroups: [""]
    resources: [secrets]
    verbs: [delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: clew-secret-generator
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: clew-secret-generator}
subjects:
  - {kind: ServiceAccount, name: kluctl-controller, namespace: kluctl-system}
