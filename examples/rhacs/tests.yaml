apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: rhacs}
spec:
  principals:
    alice: {}
    alice-in-capitals: {username: ALICE}
    bob: {}
    carol: {groups: [storefront-devs]}
    no-namespaces: {}
    wildcard: {groups: [rhacs-fleet-viewers]}
    sec: {groups: [rhacs-sec-team]}
  resources:
    payments: {type: namespaces, name: payments, cluster: spoke-a}
    storefront: {type: namespaces, name: storefront, cluster: spoke-a}
    payments-on-b: {type: namespaces, name: payments, cluster: spoke-b}
    unannotated: {type: namespaces, name: kube-system, cluster: spoke-a}

    at-thresholds: &cve {type: cves, name: CVE-1, cluster: spoke-a, namespace: payments, fields: {cvss: 7.0, epss: 0.1}}
    low-cvss: {<<: *cve, fields: {cvss: 6.9, epss: 0.9}}
    low-epss: {<<: *cve, fields: {cvss: 9.8, epss: 0.09}}
    no-epss: {<<: *cve, fields: {cvss: 9.8}}
    no-scores: {<<: *cve, fields: {prioritized: false}}
    prioritized: {<<: *cve, fields: {prioritized: true}}
    requested: {<<: *cve, fields: {cvss: 2, riskAcceptance: requested}}
    approved: {<<: *cve, fields: {cvss: 2, riskAcceptance: approved}}
    rejected: {<<: *cve, fields: {cvss: 2, riskAcceptance: rejected}}
    expired: {<<: *cve, fields: {cvss: 2, riskAcceptance: expired}}
    severe-elsewhere: {<<: *cve, cluster: spoke-b, fields: {cvss: 10, epss: 1}}
    exception-elsewhere: {<<: *cve, namespace: storefront, fields: {prioritized: true, riskAcceptance: approved}}

    for-payments: &acceptance
      type: risk-acceptances
      name: ra-1
      fields: {mode: namespace, createdBy: dave, targets: [{cluster: spoke-a, namespace: payments}]}
    for-an-image:
      <<: *acceptance
      fields:
        mode: image
        createdBy: dave
        targets: [{cluster: spoke-a, namespace: storefront}, {cluster: spoke-b, namespace: payments}]
    for-a-deployment-by-alice:
      <<: *acceptance
      fields: {mode: deployment, createdBy: alice, targets: [{cluster: spoke-c, namespace: payments}]}
    for-all: {<<: *acceptance, fields: {mode: all, createdBy: dave}}

    open: &remediation
      {type: remediations, name: r-1, cluster: spoke-a, namespace: payments, fields: {createdBy: alice, status: open}}
    wont-fix: {<<: *remediation, fields: {createdBy: alice, status: wont_fix}}
    in-progress: {<<: *remediation, fields: {createdBy: alice, status: in_progress}}
    resolved: {<<: *remediation, fields: {createdBy: alice, status: resolved}}
    verified: {<<: *remediation, fields: {createdBy: alice, status: verified}}

    escalation: {type: escalations, name: e-1, cluster: spoke-a, namespace: payments}
    payments-badge: {type: badges, name: b-1, cluster: spoke-a, namespace: payments, fields: {createdBy: alice}}
    own-namespaces-badge: {type: badges, name: b-2, fields: {createdBy: bob}}
    fleet-badge: {type: badges, name: b-3, fields: {createdBy: wildcard, allNamespaces: true}}
    settings: {type: settings, name: thresholds}
    audit: {type: audit, name: log}
    priority: {type: priorities, name: CVE-1}
  tests:
    - name: scope comes from user and group annotations, without case, per cluster
      actions: [get, list]
      resources: [payments, storefront, payments-on-b, unannotated]
      allow:
        - {principals: [alice, alice-in-capitals], resources: [payments]}
        - {principals: [bob], resources: [payments-on-b]}
        - {principals: [carol], resources: [payments, storefront]}
        - {principals: [wildcard, sec]}
    - name: lists apply the thresholds and their exceptions, and get ignores them
      principals: [alice, no-namespaces, wildcard, sec]
      actions: [list, get]
      resources: &cves
        [at-thresholds, low-cvss, low-epss, no-epss, no-scores, prioritized, requested, approved, rejected, expired,
         severe-elsewhere, exception-elsewhere]
      allow:
        - {principals: [alice, wildcard], resources: [at-thresholds, prioritized, requested, approved]}
        - {principals: [alice], actions: [get], resources: [low-cvss, low-epss, no-epss, no-scores, rejected, expired]}
        - {principals: [wildcard], resources: [severe-elsewhere, exception-elsewhere]}
        - {principals: [wildcard], actions: [get]}
        - {principals: [sec]}
    - name: who sees a risk acceptance
      principals: [alice, bob, carol, no-namespaces, wildcard, sec]
      actions: [get, list]
      resources: [for-payments, for-an-image, for-a-deployment-by-alice, for-all]
      allow:
        - {principals: [alice], resources: [for-payments, for-a-deployment-by-alice, for-all]}
        - {principals: [bob], resources: [for-an-image, for-all]}
        - {principals: [carol], resources: [for-payments, for-an-image, for-all]}
        - {principals: [wildcard, sec]}
    - name: teams request risk acceptances and the security team reviews them
      principals: [alice, wildcard, sec]
      actions: [create, approve, reject]
      resources: [for-payments]
      allow:
        - {principals: [alice, wildcard], actions: [create]}
        - {principals: [sec], actions: [approve, reject]}
    - name: remediations
      principals: [alice, carol, bob, wildcard, sec]
      actions: [create, get, list, update, verify, delete]
      resources: [open, wont-fix, in-progress, resolved, verified]
      allow:
        - {principals: [alice, carol, wildcard, sec], actions: [create, get, list, update]}
        - {principals: [sec], actions: [verify]}
        - {principals: [alice, sec], actions: [delete], resources: [open, wont-fix]}
    - name: escalations
      principals: [alice, bob, wildcard, sec]
      actions: [get, list]
      resources: [escalation]
      allow: [{principals: [alice, wildcard, sec]}]
    - name: badges
      principals: [alice, bob, wildcard, sec]
      actions: [create, list]
      resources: [payments-badge, own-namespaces-badge, fleet-badge]
      allow:
        - {principals: [alice], resources: [payments-badge]}
        - {principals: [alice], actions: [create], resources: [own-namespaces-badge]}
        - {principals: [bob], resources: [own-namespaces-badge]}
        - {principals: [wildcard]}
        - {principals: [sec], actions: [list]}
    - name: settings, audit and priorities are the security team's
      principals: [alice, wildcard, sec]
      actions: [get, update]
      resources: [settings, audit, priority]
      allow: [{principals: [sec]}]
  filters:
    - name: a user's filter set holds their namespaces, the thresholds and the exceptions
      principal: carol
      action: list
      scope: {type: cves}
      resources: *cves
      allowed: [at-thresholds, prioritized, requested, approved, exception-elsewhere]
      filter: >-
        cluster in ["spoke-a"] && namespace in ["payments", "storefront"]
        && ((fields.cvss >= 7 && fields.epss >= 0.1)
          || fields.prioritized == true
          || fields.riskAcceptance in ["requested", "approved"])
    - name: a wildcard user's holds only the thresholds and the exceptions
      principal: wildcard
      action: list
      scope: {type: cves}
      filter: >-
        (fields.cvss >= 7 && fields.epss >= 0.1)
        || fields.prioritized == true
        || fields.riskAcceptance in ["requested", "approved"]
    - {name: the security team's is all, principal: sec, action: list, scope: {type: cves}, decision: ALLOW}
    - {name: with no namespaces it is none, principal: no-namespaces, action: list, scope: {type: cves}, decision: DENY}
    - name: overlapping targets are plain cluster and namespace tests
      principal: bob
      action: list
      scope: {type: risk-acceptances}
      filter: >-
        fields.createdBy == "bob"
        || fields.targets.exists(item, item.cluster in ["spoke-b"] && item.namespace in ["payments"])
        || fields.mode == "all"
---
apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: routes}
spec:
  principals:
    nobody: {anonymous: true}
    alice: {}
    no-namespaces: {}
    sec: {groups: [rhacs-sec-team]}
  tests:
    - name: health is public, and the rest needs a user
      requests: [GET /api/health, GET /api/me]
      allow: [{requests: [GET /api/health]}, {principals: [alice, no-namespaces, sec]}]
    - name: a team member's requests go on with a filter set
      principals: [nobody, alice, sec]
      requests:
        - GET /api/cves
        - GET /api/cves?cluster=spoke-a&namespace=payments
        - GET /api/escalations
        - GET /api/risk-acceptances/7
        - GET /api/remediations
        - POST /api/remediations
        - PATCH /api/remediations/7
        - GET /api/badges
      partial: [{principals: [alice]}]
      allow: [{principals: [sec]}]
    - name: scope is checked at the proxy where the request gives it
      requests:
        - GET /api/clusters/spoke-a/namespaces/payments/cves/CVE-1
        - GET /api/clusters/spoke-b/namespaces/payments/cves/CVE-1
        - GET /api/cves?namespace=storefront
      allow: [{principals: [sec]}, {principals: [alice], requests: [GET /api/clusters/spoke-a/namespaces/payments/cves/CVE-1]}]
    - name: what only one side may do
      principals: [alice, sec]
      requests: [POST /api/risk-acceptances, POST /api/badges, DELETE /api/remediations/7]
      allow: [{principals: [alice], requests: [POST /api/risk-acceptances]}]
      partial: [{principals: [alice], requests: [POST /api/badges]}, {requests: [DELETE /api/remediations/7]}]
    - name: the security team's own
      requests:
        - POST /api/risk-acceptances/7/approve
        - POST /api/risk-acceptances/7/reject
        - POST /api/remediations/7/verify
        - PUT /api/settings
        - GET /api/audit
        - POST /api/priorities
      allow: [{principals: [sec]}]
