# The two composite realm roles. A realm role arrives as a group of the same name.
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: administrator}
spec:
  includes: [sonar-administrators]
  rules:
    - actions: [access]
      resources: [nexus, harbor, dependency-track, tekton-dashboard, opensearch, grafana]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: developer}
spec:
  includes: [sonar-developers]
  rules:
    - actions: [access]
      resources: [nexus, dependency-track, tekton-dashboard, opensearch, grafana]
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: administrator}
spec:
  role: administrator
  subjects: {groups: [administrator]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: developer}
spec:
  role: developer
  subjects: {groups: [developer]}
