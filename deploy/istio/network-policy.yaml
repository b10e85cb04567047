# What the mesh's proxy needs, besides what the base `central` allows.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: pdp-istio, namespace: pdp}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: pdp}
  policyTypes: [Ingress, Egress]
  ingress:
    # It serves the pod's metrics here.
    - from: [{namespaceSelector: {matchLabels: {pdp.dev/caller: "true"}}}]
      ports: [{port: 15020}]
  egress:
    - to: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: istio-system}}}]
      ports: [{port: 15012}]
