apiVersion: apps/v1
kind: Deployment
metadata: {name: app}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: app}
  template:
    metadata:
      labels: {app.kubernetes.io/name: app}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8181"}
    spec:
      automountServiceAccountToken: false
      # Variables that start with PDP_ are flags, and a Service's name would make more of them.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      # As a restarting init container (Kubernetes 1.29), it is ready before the application starts and stops after it.
      initContainers:
        - name: pdp
          image: pdp
          restartPolicy: Always
          args:
            - serve
            # Probes and scrapes come from outside the pod, so the other calls on this port need a key.
            - --http-listen=0.0.0.0:8181
            - --api-keys-file=/etc/pdp/api-keys
            - --log-format=json
            - --max-buffered=8
          env:
            - name: PDP_REDIS
              valueFrom: {secretKeyRef: {name: pdp, key: redis-url}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          ports: [{name: pdp-http, containerPort: 8181}]
          startupProbe:
            httpGet: {path: /readyz, port: 8181}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: 8181}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: 8181}
            timeoutSeconds: 3
            failureThreshold: 6
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 1Gi}
          volumeMounts: [{name: keys, mountPath: /etc/pdp, readOnly: true}]
      containers:
        - name: app
          image: app
          ports: [{name: http, containerPort: 8080}]
          volumeMounts: [{name: keys, mountPath: /etc/pdp, readOnly: true}]
      volumes:
        - name: keys
          secret: {secretName: pdp, items: [{key: api-keys, path: api-keys}]}
