# Gives each pod a name, such as inspector-0.inspector, for Prometheus and for the page.
apiVersion: v1
kind: Service
metadata:
  name: inspector
spec:
  clusterIP: None
  # A pod that is not ready is the one whose metrics are wanted most.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: inspector
  ports:
    - name: http
      port: 9595
      targetPort: http
