vars:
  - file: vars/shop.yaml

commonLabels:
  app.kubernetes.io/part-of: shop

deployments:
  - path: namespace
  - barrier: true
  - path: web
