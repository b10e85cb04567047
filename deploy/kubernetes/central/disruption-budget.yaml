apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: pdp}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: pdp}
