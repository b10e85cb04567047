apiVersion: pdp.dev/v1
kind: ResourceType
metadata: {name: documents}
spec:
  actions: [create, view, edit, share, delete]
  fields:
    owner: {type: string, parent: accounts}    # so a role on an account holds on all that it owns
    link: {type: string}                       # what anyone may do: none, view or edit
    private: {type: boolean}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: viewer}
spec:
  rules:
    - {actions: [view], resources: [documents], when: "!resource.fields.private"}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: editor}
spec:
  rules:
    - {actions: [edit], resources: [documents], when: "!resource.fields.private"}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: manager}
spec:
  rules:
    - {actions: [share], resources: [documents], when: "!resource.fields.private"}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: member}
spec:
  rules:
    - {actions: [create], resources: [documents]}
    - {actions: [view, edit, share, delete], resources: [documents], when: resource.fields.owner == principal.username}
    - {actions: [view], resources: [documents], when: 'resource.fields.link in ["view", "edit"] && !resource.fields.private'}
    - {actions: [edit], resources: [documents], when: 'resource.fields.link == "edit" && !resource.fields.private'}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: everyone-is-a-member}
spec:
  role: member
  subjects: {authenticated: true}
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: blocked}
spec: {rules: []}
---
apiVersion: pdp.dev/v1
kind: Policy
metadata: {name: the-blocked-keep-out}
spec:
  effect: Deny
  subjects: {roles: [blocked]}
  actions: [view, edit, share, delete]
  resources: [documents]
---
apiVersion: pdp.dev/v1
kind: Policy
metadata: {name: sessions-are-verified}
spec:
  effect: Deny
  subjects: {authenticated: true}
  actions: ["*"]
  resources: [documents]
  when: "!context.verified"
