# The operator deploys with its own rights, as Kluctl's does. For tenants who must not have them, use multi-tenant/.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - base
  - cluster-admin.yaml
components:
  - replication
  - secret-generator
