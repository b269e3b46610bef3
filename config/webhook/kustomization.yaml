# Turns on the webhook receiver. It needs the Secret clew-webhook, and an Ingress or its like in front of the Service.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - service.yaml
patches:
  - target: {kind: Deployment, name: kluctl-controller}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: "--webhook-bind-address=:9292"}
      - {op: add, path: /spec/template/spec/containers/0/ports/-, value: {name: webhook, containerPort: 9292}}
