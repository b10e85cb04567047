apiVersion: pdp.dev/v1
kind: Role
metadata: {name: argocd-admin}
spec:
  rules:
    - actions: ["*"]
      resources:
        [applications, applicationsets, projects, repositories, clusters, accounts, certificates, gpgkeys, logs, exec, extensions]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: argocd-edp-user}
spec:
  rules:
    - actions: [create, delete, get, override, sync, update]
      resources: [applications]
      when: resource.name.startsWith("edp/")
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: argocd-admins}
spec:
  role: argocd-admin
  subjects: {groups: [ArgoCDAdmins]}
---
apiVersion: pdp.dev/v1
kind: RoleBinding
metadata: {name: argocd-edp-users}
spec:
  role: argocd-edp-user
  subjects: {groups: [ArgoCD-edp-users]}
