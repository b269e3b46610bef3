apiVersion: v1
kind: Service
metadata:
  name: clew-webhook
  namespace: kluctl-system
spec:
  selector:
    control-plane: kluctl-controller
  ports:
    - {name: http, port: 80, targetPort: webhook}
