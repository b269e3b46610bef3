# A private repository, a service account of its own, and an approval for each change.
apiVersion: gitops.kluctl.io/v1beta1
kind: KluctlDeployment
metadata:
  name: shop-prod
  namespace: default
spec:
  interval: 5m
  source:
    git:
      url: https://git.example.com/shop.git
      ref: {tag: v1.0.0}
  credentials:
    git:
      - host: git.example.com
        secretRef: {name: shop-git}
  serviceAccountName: shop-deployer
  target: prod
  manual: true
  prune: true
