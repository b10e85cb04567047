apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: ephor}
spec:
  principals:
    viewer: {groups: [ephor-viewers]}
    analyst: {groups: [ephor-analysts]}
    lead: {groups: [ephor-leads]}
    admin: {groups: [ephor-admins]}
    viewer-and-lead: {groups: [ephor-viewers, ephor-leads]}
    unmapped: {groups: [engineering]}
    admin-of-another-organisation: {groups: ["otherorg:ephor-admins"]}
  resources:
    finding: {type: vulnerabilities, name: CVE-2027-0001}
    all-escalations: {type: escalations}
  tests:
    - name: each role holds its own permissions and those below it, on any type
      actions:
        [VIEW_VULNERABILITIES, VIEW_ESCALATIONS, VIEW_TRIAGE, VIEW_REMEDIATIONS, MANAGE_VULNERABILITIES,
         MANAGE_ESCALATIONS, MANAGE_TRIAGE, MANAGE_REMEDIATIONS, VIEW_ADMIN, MANAGE_ADMIN]
      allow:
        - principals: [viewer, analyst, lead, viewer-and-lead]
          actions: [VIEW_VULNERABILITIES, VIEW_ESCALATIONS, VIEW_TRIAGE, VIEW_REMEDIATIONS]
        - principals: [analyst, lead, viewer-and-lead]
          actions: [MANAGE_VULNERABILITIES, MANAGE_ESCALATIONS, MANAGE_TRIAGE, MANAGE_REMEDIATIONS]
        - principals: [lead, viewer-and-lead]
          actions: [VIEW_ADMIN]
        - principals: [admin]
---
apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: routes}
spec:
  principals:
    nobody: {anonymous: true}
    unmapped: {groups: [engineering]}
    viewer: {groups: [ephor-viewers]}
    analyst: {groups: [ephor-analysts]}
    lead: {groups: [ephor-leads]}
    admin: {groups: [ephor-admins]}
    admin-and-lead: {groups: [ephor-admins, ephor-leads]}
    auditor: {groups: [auditors]}
    auditing-lead: {groups: [compliance, ephor-leads]}
  tests:
    - name: public, and authentication only
      principals: [nobody, unmapped]
      requests: [GET /healthz, GET /api/me, GET /api/unlisted]
      allow: [{requests: [GET /healthz]}, {principals: [unmapped], requests: [GET /api/me]}]
      deny:
        - {principals: [nobody], requests: [GET /api/me], reason: UNAUTHENTICATED}
        - {requests: [GET /api/unlisted], reason: NO_MATCHING_ROUTE}
    - name: reading needs a VIEW permission
      principals: [unmapped, viewer]
      requests: [GET /api/vulnerabilities, GET /api/escalations/7, GET /api/triage, GET /api/remediations]
      allow: [{principals: [viewer]}]
    - name: writing needs a MANAGE permission
      principals: [viewer, analyst]
      requests: [PUT /api/vulnerabilities/7, POST /api/escalations, PATCH /api/triage/7, POST /api/remediations]
      allow: [{principals: [analyst]}]
    - name: any one of several permissions
      principals: [viewer, analyst, lead]
      requests: [GET /api/reports/weekly]
      allow: [{principals: [analyst, lead]}]
    - name: administration, by permission, by group, by all groups, and by both
      principals: [analyst, lead, admin, admin-and-lead, auditor, auditing-lead]
      requests:
        [GET /api/admin/users, PUT /api/admin/settings, DELETE /api/vulnerabilities/7, POST /api/admin/action, POST /api/admin/exports]
      allow:
        - {principals: [lead, admin, admin-and-lead, auditing-lead], requests: [GET /api/admin/users]}
        - {principals: [admin, admin-and-lead], requests: [PUT /api/admin/settings, DELETE /api/vulnerabilities/7]}
        - {principals: [admin-and-lead], requests: [POST /api/admin/action]}
        - {principals: [auditing-lead], requests: [POST /api/admin/exports]}
