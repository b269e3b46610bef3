# No cluster-admin: every deployment acts as a service account of its own namespace.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
patches:
  - target: {kind: Deployment, name: kluctl-controller}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --require-service-account}
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --no-cross-namespace-refs}
      # A push would let one tenant write to another's namespace.
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --replication=false}
