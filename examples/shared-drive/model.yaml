apiVersion: pdp.dev/v1
kind: ResourceType
metadata: {name: folders}
spec:
  actions: [read, add]
  fields: {folder: {type: string, parent: folders}}
---
apiVersion: pdp.dev/v1
kind: ResourceType
metadata: {name: documents}
spec:
  actions: [read, write, share, transfer]
  fields: {folder: {type: string, parent: folders}}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: viewer}
spec:
  rules:
    - {actions: [read], resources: [folders, documents]}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: folder-owner}
spec:
  includes: [viewer]
  rules:
    - {actions: [add], resources: [folders]}
    - {actions: [write, share], resources: [documents]}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: document-owner}
spec:
  rules:
    - {actions: [read, write, share, transfer], resources: [documents]}
