apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: clew
spec:
  selector:
    matchLabels:
      control-plane: kluctl-controller
  podMetricsEndpoints:
    # `namespace` on a series is the deployment's, not the operator's.
    - {port: metrics, honorLabels: true}
