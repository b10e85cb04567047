apiVersion: pdp.dev/v1
kind: Role
metadata: {name: viewer}
spec:
  rules:
    - actions: [VIEW_VULNERABILITIES, VIEW_ESCALATIONS, VIEW_TRIAGE, VIEW_REMEDIATIONS]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: analyst}
spec:
  includes: [viewer]
  rules:
    - actions: [MANAGE_VULNERABILITIES, MANAGE_ESCALATIONS, MANAGE_TRIAGE, MANAGE_REMEDIATIONS]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: lead}
spec:
  includes: [analyst]
  rules:
    - actions: [VIEW_ADMIN]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: admin}
spec:
  includes: [lead]
  rules:
    - actions: [MANAGE_ADMIN]
