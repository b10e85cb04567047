# The facts and rules that the AuthZEN working group's certification scenario asks a server to hold.
apiVersion: v1
kind: List
items:
  - {apiVersion: pdp.dev/v1, kind: User, metadata: {name: alice}, spec: {groups: [staff, authors]}}
  - {apiVersion: pdp.dev/v1, kind: User, metadata: {name: bob}, spec: {groups: [staff], attributes: {role: admin}}}
  - {apiVersion: pdp.dev/v1, kind: Resource, metadata: {name: record-1}, spec: {type: record, fields: {status: active}}}
  - {apiVersion: pdp.dev/v1, kind: Resource, metadata: {name: record-2}, spec: {type: record, fields: {status: archived}}}
  - apiVersion: pdp.dev/v1
    kind: Policy
    metadata: {name: read}
    spec: {effect: Allow, subjects: {groups: [staff]}, actions: [read], resources: [record], when: has(resource.fields.status)}
  - apiVersion: pdp.dev/v1
    kind: Policy
    metadata: {name: authors}
    spec:
      effect: Allow
      subjects: {groups: [authors]}
      actions: [write, delete]
      resources: [record]
      when: resource.fields.status == "active" && (action == "write" || context.action.soft)
  - apiVersion: pdp.dev/v1
    kind: Policy
    metadata: {name: archive}
    spec:
      effect: Allow
      subjects: {authenticated: true}
      actions: [write]
      resources: [record]
      when: resource.fields.status == "archived" && principal.attributes.role == "admin"
