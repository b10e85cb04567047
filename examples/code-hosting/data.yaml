apiVersion: pdp.dev/v1
kind: Group
metadata: {name: firmware}
spec: {memberOf: [hardware]}
---
apiVersion: pdp.dev/v1
kind: Group
metadata: {name: hardware}
spec: {memberOf: [lantern-staff]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: base-permission}
spec:
  role: reader
  subjects: {groups: [lantern-staff]}
  scope: {resources: [{type: organizations, name: lantern}]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: hardware-writes-the-driver}
spec:
  role: writer
  subjects: {groups: [hardware]}
  scope: {resources: [{type: repositories, name: lantern/driver}]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: noor-runs-lantern}
spec:
  role: admin
  subjects: {users: [noor]}
  scope: {resources: [{type: organizations, name: lantern}]}
