# With these stored, a request need only name its cluster.
apiVersion: pdp.dev/v1
kind: Cluster
metadata: {name: prod-eu}
spec:
  labels: {env: production, region: eu}
---
apiVersion: pdp.dev/v1
kind: Cluster
metadata: {name: prod-us}
spec:
  labels: {env: production, region: us}
---
apiVersion: clusterpulse.io/v1alpha1
kind: ClusterConnection
metadata: {name: staging, namespace: platform}
spec:
  endpoint: https://staging.example.com:6443
  labels: {env: staging}
