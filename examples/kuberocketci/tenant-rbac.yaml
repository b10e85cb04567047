apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: tenant-builder, namespace: edp}
rules:
  - apiGroups: [tekton.dev]
    resources: [pipelineruns]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: tenant-deployer, namespace: edp}
rules:
  - apiGroups: [argoproj.io]
    resources: [applications]
    verbs: [get, list, watch, create, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: tenant-developer, namespace: edp}
rules:
  - apiGroups: [tekton.dev]
    resources: [pipelineruns]
    verbs: [create]
  - apiGroups: [argoproj.io]
    resources: [applications]
    verbs: [get, list, watch, create, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: tenant-admin, namespace: edp}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: cluster-admin}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: edp-oidc-admins}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: tenant-builder, namespace: edp}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: tenant-builder}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: edp-oidc-builders}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: tenant-deployer, namespace: edp}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: tenant-deployer}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: edp-oidc-deployers}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: tenant-developer, namespace: edp}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: tenant-developer}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: edp-oidc-developers}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: tenant-viewer, namespace: edp}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: view}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: edp-oidc-viewers}
---
# What the pipeline operator adds to each namespace that it creates.
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: tenant-admin, namespace: edp-demo-dev}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: admin}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: edp-oidc-admins}
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: edp-oidc-developers}
