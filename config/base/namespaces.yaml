apiVersion: v1
kind: Namespace
metadata:
  name: kluctl-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
    pod-security.kubernetes.io/warn: restricted
---
apiVersion: v1
kind: Namespace
metadata:
  name: kluctl-results
