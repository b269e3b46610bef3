# Objects have the names of Kluctl's, so applying them replaces an installed Kluctl controller.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../crds
  - namespaces.yaml
  - rbac.yaml
  - deployment.yaml
