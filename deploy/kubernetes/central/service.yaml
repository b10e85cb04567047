apiVersion: v1
kind: Service
metadata: {name: pdp}
spec:
  selector: {app.kubernetes.io/name: pdp}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc}
    - {name: http, port: 8181, targetPort: http, appProtocol: http}
