# Marks every deployed object, so that pruning knows which ones are this target's.
discriminator: shop-{{ target.name }}

args:
  - name: replicas
    default: 1

targets:
  - name: dev
  - name: prod
    args:
      replicas: 3
