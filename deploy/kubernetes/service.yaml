apiVersion: v1
kind: Service
metadata:
  name: pumpward
spec:
  clusterIP: None
  # There is no other pod to turn to, and one that is not ready can still say why.
  publishNotReadyAddresses: true
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
    - { name: https, port: 8080, targetPort: https }
