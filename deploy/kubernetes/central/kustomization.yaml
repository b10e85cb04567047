# Replicas behind a Service. It needs the Secret `pdp`, with `redis-url` (a reader's) and `api-keys`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, disruption-budget.yaml, network-policy.yaml]
