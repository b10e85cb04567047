apiVersion: pdp.dev/v1
kind: Role
metadata: {name: team-member}
spec:
  rules:
    # A missing score is unknown, so it passes no threshold, just as a score of 0 would not.
    - actions: [list]
      resources: [cves]
      when: >-
        inScope(resource) && (
          (resource.fields.cvss >= 7.0 && resource.fields.epss >= 0.1)
          || resource.fields.prioritized
          || resource.fields.riskAcceptance in ["requested", "approved"])
    - actions: [get]
      resources: [cves]
      when: inScope(resource)
    - actions: [get, list]
      resources: [namespaces, escalations]
      when: inScope(resource)
    - actions: [create]
      resources: [risk-acceptances]
    - actions: [get, list]
      resources: [risk-acceptances]
      when: >-
        principal.allNamespaces
        || resource.fields.createdBy == principal.username
        || overlapsScope(resource.fields.targets)
        || (resource.fields.mode == "all" && principal.hasNamespaces)
    - actions: [create, get, list, update]
      resources: [remediations]
      when: inScope(resource)
    - actions: [delete]
      resources: [remediations]
      when: >-
        inScope(resource)
        && resource.fields.createdBy == principal.username
        && resource.fields.status in ["open", "wont_fix"]
    # A badge covers one namespace, or the creator's namespaces, or with `allNamespaces` the fleet.
    - actions: [create]
      resources: [badges]
      when: >-
        principal.allNamespaces
        || ((inScope(resource) || !has(resource.namespace))
          && (!has(resource.fields.allNamespaces) || !resource.fields.allNamespaces))
    - actions: [get, list]
      resources: [badges]
      when: principal.allNamespaces || resource.fields.createdBy == principal.username
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: sec-team}
spec:
  rules:
    - actions: [get, list]
      resources: [cves, namespaces, escalations, risk-acceptances, remediations, badges]
    - actions: [approve, reject]
      resources: [risk-acceptances]
    - actions: [create, update, verify]
      resources: [remediations]
    - actions: [delete]
      resources: [remediations]
      when: resource.fields.status in ["open", "wont_fix"]
    - actions: [get, list, create, update, delete]
      resources: [settings, audit, priorities]
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: team-members}
spec:
  role: team-member
  subjects: {authenticated: true}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: sec-team}
spec:
  role: sec-team
  subjects: {groups: [rhacs-sec-team]}
---
# Roles only add, so what the security team may not do, and every other user may, takes a Deny.
apiVersion: pdp.dev/v1
kind: Policy
metadata: {name: reviewers-do-not-request}
spec:
  effect: Deny
  subjects: {roles: [sec-team]}
  actions: [create]
  resources: [risk-acceptances, badges]
