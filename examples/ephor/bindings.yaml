apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: viewers}
spec:
  role: viewer
  subjects: {groups: [ephor-viewers]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: analysts}
spec:
  role: analyst
  subjects: {groups: [ephor-analysts]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: leads}
spec:
  role: lead
  subjects: {groups: [ephor-leads]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: admins}
spec:
  role: admin
  subjects: {groups: [ephor-admins]}
