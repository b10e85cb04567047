apiVersion: pdp.dev/v1
kind: Role
metadata: {name: records}
spec:
  rules:
    - actions: [view, edit, delete]
      resources: [record]
      when: resource.fields.owner == principal.username
    - actions: [view]
      resources: [record]
      when: resource.fields.department == principal.attributes.department
    # A record that does not exist has no owner.
    - actions: [view]
      resources: [record]
      when: principal.attributes.role == "manager" && has(resource.fields.owner)
    - actions: [edit]
      resources: [record]
      when: principal.attributes.role == "manager" && resource.fields.department == principal.attributes.department
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: everyone}
spec:
  role: records
  subjects: {authenticated: true}
