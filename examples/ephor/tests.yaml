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
