# The permission template. The default group, sonar-users, has no role.
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: sonar-administrators}
spec:
  rules:
    - actions: [admin, user]
      resources: [sonar-projects]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: sonar-developers}
spec:
  rules:
    - actions: [codeviewer, issueadmin, securityhotspotadmin, user]
      resources: [sonar-projects]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: non-interactive-users}
spec:
  rules:
    - actions: [user]
      resources: [sonar-projects]
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: sonar-administrators}
spec:
  role: sonar-administrators
  subjects: {groups: [sonar-administrators]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: sonar-developers}
spec:
  role: sonar-developers
  subjects: {groups: [sonar-developers]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: non-interactive-users}
spec:
  role: non-interactive-users
  subjects: {groups: [non-interactive-users]}
