# Whatever `allow` does not list must be denied.
apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: reports}
spec:
  principals:
    owner: {groups: [staff]}
    contractor: {groups: [staff, contractors]}
    guest: {}
  resources:
    plan: {type: reports, name: plan, fields: {owner: owner, confidential: false}}
    salaries: {type: reports, name: salaries, fields: {owner: owner, confidential: true}}
  tests:
    - name: who may read and edit
      actions: [read, edit, delete]
      allow:
        - {principals: [owner], actions: [read, edit]}
        - {principals: [contractor], actions: [read], resources: [plan]}
  filters:
    - name: the reports that a contractor sees
      principal: contractor
      action: read
      scope: {type: reports}
      resources: [plan, salaries]
      allowed: [plan]
