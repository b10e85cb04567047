apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: code-hosting}
spec:
  principals:
    noor: {}
    engineer: {groups: [firmware]}
    outsider: {}
  resources:
    driver: {type: repositories, name: lantern/driver, fields: {organization: lantern}}
    site: {type: repositories, name: lantern/site, fields: {organization: lantern}}
    elsewhere: {type: repositories, name: kite/site, fields: {organization: kite}}
  tests:
    - name: an organization's base permission covers its repositories, and a team's adds to it
      actions: [pull, triage, push, maintain, administer]
      allow:
        - {principals: [noor], actions: [pull, triage, push, maintain, administer], resources: [driver, site]}
        - {principals: [engineer], actions: [pull], resources: [driver, site]}
        - {principals: [engineer], actions: [triage, push], resources: [driver]}
