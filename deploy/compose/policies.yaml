apiVersion: pdp.dev/v1
kind: Route
metadata: {name: demo}
spec:
  rules:
    - {methods: [GET], path: /, public: true}
    - {methods: [GET], path: "/reports/{name}", action: read, resource: {type: reports, name: "{name}"}}
---
apiVersion: pdp.dev/v1
kind: Policy
metadata: {name: staff-read-reports}
spec:
  effect: Allow
  subjects: {groups: [staff]}
  actions: [read]
  resources: [reports]
