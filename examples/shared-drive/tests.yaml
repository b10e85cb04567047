apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: shared-drive}
spec:
  principals:
    ines: {}
    omar: {}
    baker: {groups: [bakers]}
  resources:
    recipes: {type: folders, name: recipes}
    rye: {type: documents, name: rye, fields: {folder: recipes}}
    menu: {type: documents, name: menu, fields: {folder: kitchen}}
  tests:
    - name: access comes down through folders and groups, and only a document's owner hands it over
      actions: [read, add, write, share, transfer]
      allow:
        - {principals: [ines, omar, baker], actions: [read], resources: [rye, menu]}
        - {principals: [ines, baker], actions: [read], resources: [recipes]}
        - {principals: [ines], actions: [add], resources: [recipes]}
        - {principals: [ines, omar], actions: [write, share], resources: [rye]}
        - {principals: [omar], actions: [transfer], resources: [rye]}
