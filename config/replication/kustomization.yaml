# The rights that replication needs. Replication itself is on unless --replication=false is given.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - rbac.yaml
