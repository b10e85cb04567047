# Staff may read any report, and edit their own. Contractors may do nothing with a confidential one.
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: author}
spec:
  rules:
    - actions: [read]
      resources: [reports]
    - actions: [edit]
      resources: [reports]
      when: resource.fields.owner == principal.username
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: staff-are-authors}
spec:
  role: author
  subjects: {groups: [staff]}
---
apiVersion: pdp.dev/v1
kind: Policy
metadata: {name: contractors-see-nothing-confidential}
spec:
  effect: Deny
  subjects: {groups: [contractors]}
  actions: ["*"]
  resources: [reports]
  when: resource.fields.confidential
