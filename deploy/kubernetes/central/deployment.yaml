apiVersion: apps/v1
kind: Deployment
metadata: {name: pdp}
spec:
  replicas: 3
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: pdp}
  template:
    metadata:
      labels: {app.kubernetes.io/name: pdp}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8181"}
    spec:
      automountServiceAccountToken: false
      # Variables that start with PDP_ are flags, and a Service's name would make more of them.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: pdp}
      containers:
        - name: pdp
          image: pdp
          args:
            - serve
            - --listen=0.0.0.0:50051
            - --http-listen=0.0.0.0:8181
            - --api-keys-file=/etc/pdp/api-keys
            - --log-format=json
            - --max-buffered=32
            # Time for the endpoint to be withdrawn before connections close.
            - --shutdown-delay=5s
            # A gRPC connection stays with one replica, so new replicas would get no calls.
            - --max-connection-age=5m
          env:
            - name: PDP_REDIS
              valueFrom: {secretKeyRef: {name: pdp, key: redis-url}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          ports: [{name: grpc, containerPort: 50051}, {name: http, containerPort: 8181}]
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 3
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 2Gi}
          volumeMounts: [{name: keys, mountPath: /etc/pdp, readOnly: true}]
      volumes:
        - name: keys
          secret: {secretName: pdp, items: [{key: api-keys, path: api-keys}]}
