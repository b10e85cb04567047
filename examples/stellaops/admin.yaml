apiVersion: pdp.dev/v1
kind: Settings
metadata: {name: default}
spec: {freshAuthWindow: 300s}
---
# Three of the five high-risk operations have a scope to themselves.
apiVersion: pdp.dev/v1
kind: Policy
metadata: {name: fresh-auth-for-high-risk-scopes}
spec:
  effect: RequireFreshAuth
  subjects: {authenticated: true}
  actions: ["authority:tokens.revoke", "authority:roles.write", "authority:branding.write"]
---
# The other two share theirs with ordinary edits. A request that does not say which it is counts as high-risk.
apiVersion: pdp.dev/v1
kind: Policy
metadata: {name: fresh-auth-for-high-risk-operations}
spec:
  effect: RequireFreshAuth
  subjects: {authenticated: true}
  actions: ["authority:tenants.write", "authority:clients.write"]
  when: '!(context.operation in ["create", "update"])'
---
apiVersion: pdp.dev/v1
kind: Policy
metadata: {name: console-admin-needs-dpop}
spec:
  effect: Deny
  subjects: {authenticated: true}
  actions: ["*"]
  resources: [console-admin]
  when: "!context.dpop"
---
apiVersion: pdp.dev/v1
kind: Policy
metadata: {name: admin-needs-a-client-certificate}
spec:
  effect: Deny
  subjects: {authenticated: true}
  actions: ["*"]
  resources: [admin]
  when: '!context.clientCertificate || action != "authority.admin"'
---
# No bundle of the catalogue holds authority.admin, which is for automation.
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: automation}
spec:
  rules:
    - actions: [authority.admin]
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: ops-tooling}
spec:
  role: automation
  subjects: {users: [ops-tooling]}
