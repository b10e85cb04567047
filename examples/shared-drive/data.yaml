apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: kitchen}
spec: {type: folders, fields: {folder: ''}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: recipes}
spec: {type: folders, fields: {folder: kitchen}}
---
apiVersion: pdp.dev/v1
kind: Group
metadata: {name: bakers}
spec: {memberOf: [cooks]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: cooks-see-the-kitchen}
spec:
  role: viewer
  subjects: {groups: [cooks]}
  scope: {resources: [{type: folders, name: kitchen}]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: ines-owns-the-recipes}
spec:
  role: folder-owner
  subjects: {users: [ines]}
  scope: {resources: [{type: folders, name: recipes}]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: omar-owns-the-rye}
spec:
  role: document-owner
  subjects: {users: [omar]}
  scope: {resources: [{type: documents, name: rye}]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: the-menu-is-for-all}
spec:
  role: viewer
  subjects: {authenticated: true}
  scope: {resources: [{type: documents, name: menu}]}
