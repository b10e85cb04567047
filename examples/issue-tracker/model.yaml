apiVersion: pdp.dev/v1
kind: ResourceType
metadata: {name: repositories}
spec: {actions: [pull, fork, push, invite]}
---
apiVersion: pdp.dev/v1
kind: ResourceType
metadata: {name: issues}
spec:
  actions: [assign, edit, delete]
  fields:
    repository: {type: string, parent: repositories}
    reporter: {type: string}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: reader}
spec:
  rules:
    - {actions: [pull, fork], resources: [repositories]}
    - {actions: [edit, delete], resources: [issues], when: resource.fields.reporter == principal.username}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: triager}
spec:
  includes: [reader]
  rules:
    - {actions: [assign], resources: [issues]}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: writer}
spec:
  includes: [triager]
  rules:
    - {actions: [push], resources: [repositories]}
    - {actions: [edit], resources: [issues]}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: maintainer}
spec:
  includes: [writer]
  rules:
    - {actions: [delete], resources: [issues]}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: admin}
spec:
  includes: [maintainer]
  rules:
    - {actions: [invite], resources: [repositories]}
