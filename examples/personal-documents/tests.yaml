apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: personal-documents}
spec:
  principals:
    pia: {}
    ravi: {}
    cousin: {groups: [cousins]}
    hugo: {groups: [cousins]}
  resources:
    trip: {type: documents, name: trip, fields: {owner: pia, link: none, private: false}}
    diary: {type: documents, name: diary, fields: {owner: pia, link: edit, private: true}}
    quiz: {type: documents, name: quiz, fields: {owner: ravi, link: edit, private: false}}
  tests:
    - name: shares and links give way to privacy, and to a block
      context: {verified: true}
      actions: [create, view, edit, share, delete]
      allow:
        - {principals: [pia, ravi, cousin, hugo], actions: [create], resources: [trip, diary, quiz]}
        - {principals: [pia, ravi, cousin, hugo], actions: [view, edit], resources: [quiz]}
        - {principals: [pia], actions: [view, edit, share, delete], resources: [trip, diary]}
        - {principals: [ravi], actions: [share, delete], resources: [quiz]}
        - {principals: [ravi], actions: [share], resources: [trip]}
        - {principals: [cousin], actions: [view, edit], resources: [trip]}
    - name: a session that is not verified gets nothing
      context: {verified: false}
      actions: [create, view]
      allow: []
