# The controller, in the namespace `pdp`. It needs the Secret `pdp-controller`, with `redis-url` (a writer's).
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [crds.yaml, rbac.yaml, deployment.yaml, network-policy.yaml]
