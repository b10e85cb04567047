apiVersion: apps/v1
kind: Deployment
metadata: {name: pdp-controller, namespace: pdp}
spec:
  # There is no leader election. It has no port to probe, and servers go on answering without it.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: pdp-controller}
  template:
    metadata:
      labels: {app.kubernetes.io/name: pdp-controller}
    spec:
      serviceAccountName: pdp-controller
      # Variables that start with PDP_ are flags, and a Service's name would make more of them.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: controller
          image: pdp
          args:
            - controller
            # Whoever can create a policy object here can grant anything.
            - --watch-namespace=pdp
            - --log-format=json
          env:
            - name: PDP_REDIS
              valueFrom: {secretKeyRef: {name: pdp-controller, key: redis-url}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 1Gi}
