apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../../config/base]
components: [../../../config/secret-generator]
