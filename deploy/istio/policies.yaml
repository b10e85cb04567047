# Asks pdp about every request to the pods with this label. Apply it in their namespace.
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: {name: pdp}
spec:
  selector:
    matchLabels: {pdp.dev/protected: "true"}
  action: CUSTOM
  provider: {name: pdp}
  rules: [{}]
---
# A provider cannot send an API key, so the mesh's certificates take its place.
apiVersion: security.istio.io/v1
kind: PeerAuthentication
metadata: {name: pdp, namespace: pdp}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: pdp}
  mtls: {mode: STRICT}
