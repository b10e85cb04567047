apiVersion: pdp.dev/v1
kind: Group
metadata: {name: cousins}
spec: {memberOf: [family]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: family-edits-the-trip}
spec:
  role: editor
  subjects: {groups: [family]}
  scope: {resources: [{type: documents, name: trip}]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: family-sees-all-of-pias}
spec:
  role: viewer
  subjects: {groups: [family]}
  scope: {resources: [{type: accounts, name: pia}]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: ravi-shares-the-trip}
spec:
  role: manager
  subjects: {users: [ravi]}
  scope: {resources: [{type: documents, name: trip}]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: pia-blocks-hugo}
spec:
  role: blocked
  subjects: {users: [hugo]}
  scope: {resources: [{type: accounts, name: pia}]}
