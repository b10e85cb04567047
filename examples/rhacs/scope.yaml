apiVersion: pdp.dev/v1
kind: Settings
metadata: {name: default}
spec:
  namespaceScope:
    usersAnnotation: rhacs-manager.io/users
    groupsAnnotation: rhacs-manager.io/groups
    emailAnnotation: rhacs-manager.io/escalation-email
    allNamespacesGroups: [rhacs-fleet-viewers]
---
apiVersion: v1
kind: Namespace
metadata:
  name: payments
  annotations:
    pdp.dev/cluster: spoke-a
    rhacs-manager.io/users: Alice, carol
    rhacs-manager.io/escalation-email: payments@example.com
---
apiVersion: v1
kind: Namespace
metadata:
  name: storefront
  annotations:
    pdp.dev/cluster: spoke-a
    rhacs-manager.io/groups: Storefront-Devs,storefront-ops
    rhacs-manager.io/escalation-email: storefront@example.com
---
# The same name on another cluster is another namespace.
apiVersion: v1
kind: Namespace
metadata:
  name: payments
  annotations:
    pdp.dev/cluster: spoke-b
    rhacs-manager.io/users: bob
