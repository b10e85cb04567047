apiVersion: pdp.dev/v1
kind: Group
metadata: {name: night-shift}
spec: {memberOf: [support]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: support-reads}
spec:
  role: reader
  subjects: {groups: [support]}
  scope: {resources: [{type: repositories, name: tides}]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: tariq-writes}
spec:
  role: writer
  subjects: {users: [tariq]}
  scope: {resources: [{type: repositories, name: tides}]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: vera-administers}
spec:
  role: admin
  subjects: {users: [vera]}
  scope: {resources: [{type: repositories, name: tides}]}
