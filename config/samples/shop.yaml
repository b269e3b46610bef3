# Deploys examples/shop from a repository that holds it at its root.
apiVersion: gitops.kluctl.io/v1beta1
kind: KluctlDeployment
metadata:
  name: shop
  namespace: default
spec:
  interval: 5m
  source:
    git:
      url: https://git.example.com/shop.git
      ref: {branch: main}
  target: dev
  prune: true
  delete: true
