apiVersion: v1
kind: Service
metadata:
  name: web
  namespace: {{ shop.namespace }}
spec:
  selector: {app: web}
  ports:
    - port: 80
