# Turns the secret generator on.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - rbac.yaml
patches:
  - target: {kind: Deployment, name: kluctl-controller}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --secret-generator}
