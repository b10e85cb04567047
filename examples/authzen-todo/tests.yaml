apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: todo}
spec:
  principals:
    rick: {username: CiRmZDA2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs}
    morty: {username: CiRmZDE2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs}
    beth: {username: CiRmZDM2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs}
    stranger: {}
  resources:
    profile: {type: user, name: beth@the-smiths.com}
    mortys: {type: todo, name: "1", fields: {ownerID: morty@the-citadel.com}}
    beths: {type: todo, name: "2", fields: {ownerID: beth@the-smiths.com}}
  tests:
    - name: viewers read, editors change their own, and Rick changes any
      actions: [can_read_user, can_read_todos, can_create_todo, can_update_todo, can_delete_todo]
      allow:
        - {principals: [rick, morty, beth], actions: [can_read_user], resources: [profile]}
        - {principals: [rick, morty, beth], actions: [can_read_todos], resources: [mortys, beths]}
        - {principals: [rick, morty], actions: [can_create_todo], resources: [mortys, beths]}
        - {principals: [morty], actions: [can_update_todo, can_delete_todo], resources: [mortys]}
        - {principals: [rick], actions: [can_update_todo, can_delete_todo], resources: [mortys, beths]}
