# With replication/: whoever can annotate a RoleBinding in one namespace can then grant its rights in any other.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - rbac.yaml
patches:
  - target: {kind: Deployment, name: kluctl-controller}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --push-rbac}
