apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: tools}
spec:
  principals:
    administrator: {groups: [administrator]}
    developer: {groups: [developer]}
    sonar-administrator: {groups: [sonar-administrators]}
    sonar-developer: {groups: [sonar-developers]}
    non-interactive: {groups: [non-interactive-users]}
    sonar-user: {groups: [sonar-users]}
    user_1: {email: user_1@example.com, groups: [developer]}
    user_1-with-no-realm-role: {email: user_1@example.com}
    user_2: {email: user_2@example.com, groups: [developer]}
    gerrit-admin: {email: gerrit-admin@example.com}
    argocd-admin: {groups: [ArgoCDAdmins]}
    argocd-user: {groups: [ArgoCD-edp-users]}
  resources:
    project: {type: sonar-projects, name: shop}
    nexus: {type: nexus, name: nexus}
    harbor: {type: harbor, name: harbor}
    dependency-track: {type: dependency-track, name: dependency-track}
    tekton-dashboard: {type: tekton-dashboard, name: tekton-dashboard}
    opensearch: {type: opensearch, name: opensearch}
    grafana: {type: grafana, name: grafana}
    gerrit: {type: gerrit, name: gerrit}
    vault: {type: vault, name: vault}
    edp-application: {type: applications, name: edp/shop}
    other-application: {type: applications, name: edp-2/shop}
    argocd-project: {type: projects, name: edp}
  tests:
    - name: SonarQube's template, held directly or through a composite role
      principals: [administrator, developer, sonar-administrator, sonar-developer, non-interactive, sonar-user]
      actions: [admin, user, codeviewer, issueadmin, securityhotspotadmin]
      resources: [project]
      allow:
        - {principals: [administrator, sonar-administrator], actions: [admin, user]}
        - {principals: [developer, sonar-developer], actions: [codeviewer, issueadmin, securityhotspotadmin, user]}
        - {principals: [non-interactive], actions: [user]}
    - name: the tools that admit by realm role
      principals: [administrator, developer, sonar-administrator, sonar-developer, argocd-admin]
      actions: [access]
      resources: [nexus, harbor, dependency-track, tekton-dashboard, opensearch, grafana]
      allow:
        - {principals: [administrator]}
        - {principals: [developer], resources: [nexus, dependency-track, tekton-dashboard, opensearch, grafana]}
    - name: a Nexus role is per user, and useless without a realm role
      principals: [administrator, user_1, user_1-with-no-realm-role, user_2]
      actions: [edp-admin, edp-viewer, nx-admin, nx-anonymous]
      resources: [nexus]
      allow:
        - {principals: [user_1], actions: [nx-admin]}
        - {principals: [user_2], actions: [edp-admin, edp-viewer, nx-anonymous]}
      deny: [{principals: [user_1-with-no-realm-role], reason: DENIED_BY_POLICY}]
    - name: Gerrit puts nobody in a group unasked, and Vault makes everyone a reader
      principals: [administrator, sonar-user, gerrit-admin]
      actions: [access, administrate, read]
      resources: [gerrit, vault]
      allow:
        - {actions: [access], resources: [gerrit]}
        - {actions: [read], resources: [vault]}
        - {principals: [gerrit-admin], actions: [administrate], resources: [gerrit]}
    - name: Argo CD
      principals: [argocd-admin, argocd-user, administrator]
      actions: [create, delete, get, override, sync, update, action/restart]
      resources: [edp-application, other-application, argocd-project]
      allow:
        - {principals: [argocd-admin]}
        - {principals: [argocd-user], actions: [create, delete, get, override, sync, update], resources: [edp-application]}
---
apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: cluster}
spec:
  principals:
    admin: {groups: [edp-oidc-admins]}
    developer: {groups: [edp-oidc-developers]}
    viewer: {groups: [edp-oidc-viewers]}
    builder: {groups: [edp-oidc-builders]}
    deployer: {groups: [edp-oidc-deployers]}
    viewer-and-builder: {groups: [edp-oidc-viewers, edp-oidc-builders]}
    viewer-and-deployer: {groups: [edp-oidc-viewers, edp-oidc-deployers]}
    viewer-and-developer: {groups: [edp-oidc-viewers, edp-oidc-developers]}
  resources:
    pods: {type: pods, namespace: edp}
    codebases: {type: codebases.v2.edp.epam.com, namespace: edp}
    pipeline-runs: {type: pipelineruns.tekton.dev, namespace: edp}
    applications: {type: applications.argoproj.io, namespace: edp}
    volume-claims: {type: persistentvolumeclaims, namespace: edp}
    ingresses: {type: ingresses.networking.k8s.io, namespace: edp}
    replica-sets: {type: replicasets.apps, namespace: edp}
    secrets: {type: secrets, namespace: edp}
    created-deployments: {type: deployments.apps, namespace: edp-demo-dev}
    pods-elsewhere: {type: pods, namespace: kube-system}
  tests:
    - name: view
      actions: [get, list, watch]
      resources: [pods, codebases, pipeline-runs, volume-claims, ingresses, replica-sets]
      allow: [{principals: [admin, viewer, viewer-and-builder, viewer-and-deployer, viewer-and-developer]}]
    - name: build
      actions: [create]
      resources: [pipeline-runs]
      allow: [{principals: [admin, developer, builder, viewer-and-builder, viewer-and-developer]}]
    - name: deploy
      actions: [get, list, watch, create, update]
      resources: [applications]
      allow:
        - {principals: [admin, developer, deployer, viewer-and-deployer, viewer-and-developer]}
        - {principals: [viewer, viewer-and-builder], actions: [get, list, watch]}
    - name: full access to the namespace
      actions: [delete, patch]
      resources: [pods, codebases, pipeline-runs, applications, secrets]
      allow: [{principals: [admin]}]
    - {name: secrets are not part of view, actions: [get], resources: [secrets], allow: [{principals: [admin]}]}
    - name: admins and developers administer the namespaces created for them, and no others
      actions: [get, create, delete]
      resources: [created-deployments, pods-elsewhere]
      allow: [{principals: [admin, developer, viewer-and-developer], resources: [created-deployments]}]
  filters:
    - name: the namespaces in which a user can list pods
      principal: viewer-and-developer
      action: list
      scope: {type: pods}
      filter: namespace in ["edp", "edp-demo-dev"]
