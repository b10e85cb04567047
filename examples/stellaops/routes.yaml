apiVersion: pdp.dev/v1
kind: Route
metadata: {name: authority}
spec:
  rules:
    - {path: /admin/**, action: authority.admin, resource: {type: admin, name: api}}

    # A request that names a tenant is about that tenant, so the tenant guard applies to it.
    - methods: [GET]
      path: /console/admin/tenants
      allActions: [ui.admin, "authority:tenants.read"]
      resource: &console {type: console-admin, name: api}
    - methods: [POST]
      path: /console/admin/tenants
      allActions: [ui.admin, "authority:tenants.write"]
      resource: *console
      context: {operation: create}
    - methods: [PATCH]
      path: /console/admin/tenants/{id}
      allActions: [ui.admin, "authority:tenants.write"]
      resource: &named {type: console-admin, name: api, tenant: "{id}"}
      context: {operation: update}
    - methods: [POST]
      path: /console/admin/tenants/{id}/suspend
      allActions: [ui.admin, "authority:tenants.write"]
      resource: *named
      context: {operation: suspend}
    - methods: [POST]
      path: /console/admin/tenants/{id}/resume
      allActions: [ui.admin, "authority:tenants.write"]
      resource: *named
      context: {operation: resume}
    - methods: [GET]
      path: /console/admin/users
      allActions: [ui.admin, "authority:users.read"]
      resource: &queried {type: console-admin, name: api, tenant: "{query.tenantId?}"}
    - methods: [POST]
      path: /console/admin/users
      allActions: [ui.admin, "authority:users.write"]
      resource: *console
    - methods: [PATCH]
      path: /console/admin/users/{id}
      allActions: [ui.admin, "authority:users.write"]
      resource: *console
    - methods: [POST]
      path: /console/admin/users/{id}/{disable,enable}
      allActions: [ui.admin, "authority:users.write"]
      resource: *console
    - methods: [GET]
      path: /console/admin/roles
      allActions: [ui.admin, "authority:roles.read"]
      resource: *console
    - methods: [POST]
      path: /console/admin/roles
      allActions: [ui.admin, "authority:roles.write"]
      resource: *console
    - methods: [PATCH]
      path: /console/admin/roles/{id}
      allActions: [ui.admin, "authority:roles.write"]
      resource: *console
    - methods: [POST]
      path: /console/admin/roles/{id}/preview-impact
      allActions: [ui.admin, "authority:roles.read"]
      resource: *console
    - methods: [GET]
      path: /console/admin/clients
      allActions: [ui.admin, "authority:clients.read"]
      resource: *console
    - methods: [POST]
      path: /console/admin/clients
      allActions: [ui.admin, "authority:clients.write"]
      resource: *console
      context: {operation: create}
    - methods: [PATCH]
      path: /console/admin/clients/{id}
      allActions: [ui.admin, "authority:clients.write"]
      resource: *console
      context: {operation: update}
    - methods: [POST]
      path: /console/admin/clients/{id}/rotate
      allActions: [ui.admin, "authority:clients.write"]
      resource: *console
      context: {operation: rotate}
    - methods: [GET]
      path: /console/admin/tokens
      allActions: [ui.admin, "authority:tokens.read"]
      resource: *queried
    - methods: [POST]
      path: /console/admin/tokens/revoke
      allActions: [ui.admin, "authority:tokens.revoke"]
      resource: *console
    - methods: [GET]
      path: /console/admin/audit
      allActions: [ui.admin, "authority:audit.read"]
      resource: *queried
    - methods: [GET]
      path: /console/admin/branding
      allActions: [ui.admin, "authority:branding.read"]
      resource: *console
    - methods: [PUT]
      path: /console/admin/branding
      allActions: [ui.admin, "authority:branding.write"]
      resource: *console
