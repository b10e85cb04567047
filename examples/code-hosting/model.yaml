apiVersion: pdp.dev/v1
kind: ResourceType
metadata: {name: repositories}
spec:
  actions: [pull, triage, push, maintain, administer]
  fields: {organization: {type: string, parent: organizations}}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: reader}
spec:
  rules:
    - {actions: [pull], resources: [repositories]}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: triager}
spec:
  includes: [reader]
  rules:
    - {actions: [triage], resources: [repositories]}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: writer}
spec:
  includes: [triager]
  rules:
    - {actions: [push], resources: [repositories]}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: maintainer}
spec:
  includes: [writer]
  rules:
    - {actions: [maintain], resources: [repositories]}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: admin}
spec:
  includes: [maintainer]
  rules:
    - {actions: [administer], resources: [repositories]}
