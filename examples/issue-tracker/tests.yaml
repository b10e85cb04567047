apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: issue-tracker}
spec:
  principals:
    agent: {groups: [night-shift]}
    tariq: {}
    vera: {}
  resources:
    tides: {type: repositories, name: tides}
    own: {type: issues, name: "1", fields: {repository: tides, reporter: agent}}
    other: {type: issues, name: "2", fields: {repository: tides, reporter: vera}}
    closed-to-them: {type: issues, name: "3", fields: {repository: winds, reporter: agent}}
  tests:
    - name: a reporter changes their own issue while they may read its repository
      actions: [pull, fork, push, invite, assign, edit, delete]
      allow:
        - {principals: [agent, tariq, vera], actions: [pull, fork], resources: [tides]}
        - {principals: [agent], actions: [edit, delete], resources: [own]}
        - {principals: [tariq, vera], actions: [push], resources: [tides]}
        - {principals: [tariq, vera], actions: [assign, edit], resources: [own, other]}
        - {principals: [vera], actions: [invite], resources: [tides]}
        - {principals: [vera], actions: [delete], resources: [own, other]}
