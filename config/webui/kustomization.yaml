# The web UI, to be applied after the operator. See docs/web-ui.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - server-rbac.yaml
  - user-rbac.yaml
