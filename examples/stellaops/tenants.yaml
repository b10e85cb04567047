apiVersion: pdp.dev/v1
kind: Tenant
metadata: {name: acme}
---
apiVersion: pdp.dev/v1
kind: Tenant
metadata: {name: globex}
spec:
  defaultRoles: [role/console-viewer]
---
apiVersion: pdp.dev/v1
kind: Tenant
metadata: {name: initech}
spec:
  status: suspended
  defaultRoles: [role/console-viewer]
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: operator}
spec:
  tenantRoles:
    acme: [role/scanner-operator]
    globex: [role/scanner-viewer]
    initech: [role/scanner-admin]
---
apiVersion: pdp.dev/v1
kind: User
metadata: {name: leaver}
spec:
  status: disabled
  tenantRoles:
    acme: [role/scanner-admin]
---
apiVersion: pdp.dev/v1
kind: Client
metadata: {name: dashboard}
spec:
  scopes: ["ui.read", "*:read"]
---
apiVersion: pdp.dev/v1
kind: Revocation
metadata: {name: leaked-token}
spec: {tokenId: 7f3c9a}
---
apiVersion: pdp.dev/v1
kind: Revocation
metadata: {name: operator-lost-laptop}
spec: {user: operator, issuedBefore: 2027-01-15T00:00:00Z}
---
# A role's flags: only for a person, with a token for the console, who has just signed in.
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: break-glass}
spec:
  includes: [role/release-admin]
  interactiveOnly: true
  requiresFreshAuth: true
  audiences: [console]
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: break-glass}
spec:
  role: break-glass
  subjects: {allGroups: [on-call, release-managers]}
  scope: {tenant: acme}
