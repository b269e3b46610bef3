# Needs the Prometheus operator's CRDs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: kluctl-system
resources:
  - pod-monitor.yaml
  - rules.yaml
configMapGenerator:
  - name: clew-dashboard
    files: [dashboard.json]
    options:
      disableNameSuffixHash: true
      labels: {grafana_dashboard: "1"}
