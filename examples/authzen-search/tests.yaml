apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: records}
spec:
  principals: {alice: {}, bob: {}, stranger: {}}
  resources:
    alices-in-legal: {type: record, name: "101"}
    dans-in-sales: {type: record, name: "110"}
    carols-in-finance: {type: record, name: "115"}
    unknown: {type: record, name: "999"}
  tests:
    - name: Alice manages Sales, and Bob works in Legal
      actions: [view, edit, delete]
      allow:
        - {principals: [alice], resources: [alices-in-legal]}
        - {principals: [alice], actions: [view, edit], resources: [dans-in-sales]}
        - {principals: [alice], actions: [view], resources: [carols-in-finance]}
        - {principals: [bob], actions: [view], resources: [alices-in-legal]}
