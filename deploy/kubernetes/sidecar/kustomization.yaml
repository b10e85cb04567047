# An application with its own pdp at 127.0.0.1:50051. It needs the Secret `pdp`, with `redis-url` (a reader's) and `api-keys`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, disruption-budget.yaml, network-policy.yaml]
