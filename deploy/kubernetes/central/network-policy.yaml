apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: pdp}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: pdp}
  policyTypes: [Ingress, Egress]
  ingress:
    # Give this label to the namespaces of callers, and to that of Prometheus.
    - from: [{namespaceSelector: {matchLabels: {pdp.dev/caller: "true"}}}]
      ports: [{port: grpc}, {port: http}]
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    # Redis and its sentinels, token issuers, and an OTLP collector.
    - ports: [{port: 6379}, {port: 26379}, {port: 443}, {port: 4317}, {port: 4318}]
