apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: tenants}
spec:
  now: 2027-03-01T12:00:00Z
  principals:
    in-acme: &operator {username: operator, tenant: acme, issuedAt: 2027-03-01T11:00:00Z}
    in-globex: {<<: *operator, tenant: globex}
    in-suspended-tenant: {<<: *operator, tenant: initech}
    in-no-tenant: {<<: *operator, tenant: ""}
    in-a-tenant-not-theirs: {<<: *operator, tenant: umbrella}
    through-dashboard: {<<: *operator, clientId: dashboard}
    with-leaked-token: {<<: *operator, tokenId: 7f3c9a}
    with-old-token: {<<: *operator, issuedAt: 2027-01-14T23:59:59Z}
    leaver: {tenant: acme, groups: [scanner-admin]}
    new-in-globex: {tenant: globex, groups: [scanner-admin]}
  resources:
    image: {type: images, name: web}
    acme-image: {type: images, name: web, tenant: acme}
    globex-image: {type: images, name: web, tenant: globex}
  tests:
    - name: roles are held per tenant, and guards take them all away
      actions: ["scanner:read", "scanner:scan", "scanner:write", "ui.read"]
      allow:
        - {principals: [in-acme], actions: ["scanner:read", "scanner:scan"], resources: [image, acme-image]}
        - {principals: [in-globex], actions: ["scanner:read", "ui.read"], resources: [image, globex-image]}
        - {principals: [new-in-globex], actions: ["ui.read"], resources: [image, globex-image]}
        - {principals: [through-dashboard], actions: ["scanner:read"], resources: [image, acme-image]}
      deny:
        - {principals: [in-suspended-tenant], reason: TENANT_SUSPENDED}
        - {principals: [leaver], reason: USER_DISABLED}
        - {principals: [with-leaked-token, with-old-token], reason: TOKEN_REVOKED}
        - {principals: [in-acme, in-no-tenant], resources: [globex-image], reason: TENANT_MISMATCH}
        - {principals: [in-a-tenant-not-theirs], reason: TENANT_MISMATCH}
        - {principals: [through-dashboard], actions: ["scanner:scan"], resources: [image], reason: OUTSIDE_CLIENT_SCOPES}
  filters:
    - name: a listing leaves out other tenants
      principal: in-acme
      action: scanner:read
      scope: {type: images}
      resources: [image, acme-image, globex-image]
      allowed: [image, acme-image]
---
apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: role-flags}
spec:
  now: 2027-03-01T12:00:00Z
  principals:
    person: &person {tenant: acme, groups: [on-call, release-managers], audiences: [console], authTime: 2027-03-01T11:59:00Z}
    in-one-group: {<<: *person, groups: [on-call]}
    robot: {<<: *person, clientId: robot}
    for-another-audience: {<<: *person, audiences: [scanner]}
    stale: {<<: *person, authTime: 2027-03-01T11:00:00Z}
  resources:
    release: {type: releases, name: v2}
  tests:
    - name: a role's flags hold for the roles it includes
      actions: ["release:bypass"]
      allow: [{principals: [person]}]
      deny: [{principals: [stale], reason: FRESH_AUTH_REQUIRED}]
---
apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: administration}
spec:
  now: 2027-03-01T12:00:00Z
  principals:
    300-seconds-ago: &superadmin {tenant: acme, groups: [console-superadmin], authTime: 2027-03-01T11:55:00Z}
    301-seconds-ago: {<<: *superadmin, authTime: 2027-03-01T11:54:59Z}
    no-auth-time: {tenant: acme, groups: [console-superadmin]}
    ops-tooling: {clientId: ops-tooling}
  resources:
    console: {type: console-admin, name: tenants}
    admin: {type: admin, name: bundles}
  tests:
    - &high-risk
      name: revoking, editing roles and applying branding need fresh authentication
      principals: [300-seconds-ago, 301-seconds-ago, no-auth-time]
      actions: ["authority:tokens.revoke", "authority:roles.write", "authority:branding.write"]
      resources: [console]
      context: {dpop: true}
      allow: [{principals: [300-seconds-ago]}]
      deny: [{principals: [301-seconds-ago, no-auth-time], reason: FRESH_AUTH_REQUIRED}]
    - {<<: *high-risk, name: so does suspending, actions: ["authority:tenants.write"], context: {dpop: true, operation: suspend}}
    - {<<: *high-risk, name: so does resuming, actions: ["authority:tenants.write"], context: {dpop: true, operation: resume}}
    - {<<: *high-risk, name: so does rotating, actions: ["authority:clients.write"], context: {dpop: true, operation: rotate}}
    - {<<: *high-risk, name: so does a write that names no operation, actions: ["authority:tenants.write", "authority:clients.write"]}
    - name: reads and ordinary edits do not
      principals: [301-seconds-ago, no-auth-time]
      actions: ["authority:tenants.read", "authority:tenants.write", "authority:users.write", "authority:clients.write"]
      resources: [console]
      context: {dpop: true, operation: update}
      allow: [{}]
    - name: a DPoP-bound token does not open the admin tier
      principals: [300-seconds-ago, ops-tooling]
      actions: [ui.admin, "authority:users.read", authority.admin]
      context: {dpop: true, clientCertificate: false}
      resources: [admin]
    - name: the admin tier takes a client certificate and authority.admin
      principals: [300-seconds-ago, ops-tooling]
      actions: [authority.admin, "authority:users.write"]
      context: {dpop: false, clientCertificate: true}
      allow: [{principals: [ops-tooling], actions: [authority.admin], resources: [admin]}]
    - name: with neither, both tiers deny
      principals: [300-seconds-ago]
      actions: [ui.admin, "authority:users.read"]
      deny: [{reason: DENIED_BY_POLICY}]
---
apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: routes}
spec:
  now: 2027-03-01T12:00:00Z
  principals:
    fresh: &fresh {tenant: acme, groups: [console-superadmin], authTime: 2027-03-01T11:59:00Z}
    stale: {<<: *fresh, authTime: 2027-03-01T11:00:00Z}
    read-only: {<<: *fresh, groups: [console-admin]}
    viewer: {<<: *fresh, groups: [console-viewer]}
    without-ui-admin: {<<: *fresh, scopes: ["authority:users.read", "authority:users.write", "authority:tokens.revoke"]}
    ops-tooling: {clientId: ops-tooling}
  tests:
    - name: reads need ui.admin and their own scope
      context: {dpop: true}
      requests:
        - GET /console/admin/tenants
        - GET /console/admin/users?tenantId=acme
        - GET /console/admin/roles
        - POST /console/admin/roles/scanner-viewer/preview-impact
        - GET /console/admin/clients
        - GET /console/admin/tokens?tenantId=acme
        - GET /console/admin/audit
        - GET /console/admin/branding
      allow: [{principals: [fresh, stale, read-only]}]
    - name: ordinary writes
      context: {dpop: true}
      requests:
        - POST /console/admin/tenants
        - PATCH /console/admin/tenants/acme
        - POST /console/admin/users
        - PATCH /console/admin/users/sam
        - POST /console/admin/users/sam/disable
        - POST /console/admin/users/sam/enable
        - POST /console/admin/clients
        - PATCH /console/admin/clients/dashboard
      allow: [{principals: [fresh, stale]}]
    - name: high-risk writes
      context: {dpop: true}
      requests:
        - POST /console/admin/tenants/acme/suspend
        - POST /console/admin/tenants/acme/resume
        - POST /console/admin/tokens/revoke
        - POST /console/admin/roles
        - PATCH /console/admin/roles/scanner-viewer
        - POST /console/admin/clients/dashboard/rotate
        - PUT /console/admin/branding
      allow: [{principals: [fresh]}]
      deny: [{principals: [stale], reason: FRESH_AUTH_REQUIRED}]
    - name: another tenant is out of reach
      principals: [fresh]
      context: {dpop: true}
      requests: ["GET /console/admin/users?tenantId=globex", POST /console/admin/tenants/globex/suspend]
      deny: [{reason: TENANT_MISMATCH}]
    - name: a client certificate opens the admin tier, and only that
      context: {dpop: false, clientCertificate: true}
      requests: [POST /admin/bundles/apply, GET /console/admin/tenants]
      allow: [{principals: [ops-tooling], requests: [POST /admin/bundles/apply]}]
    - {name: without one it is shut, context: {dpop: true, clientCertificate: false}, requests: [POST /admin/bundles/apply]}
