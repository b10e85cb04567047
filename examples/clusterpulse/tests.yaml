apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: clusterpulse}
spec:
  now: 2027-03-01T12:00:00Z
  principals:
    shop: {groups: [shop]}
    shop-viewer: {groups: [shop, viewers]}
    shop-contractor: {groups: [shop, contractors]}
    commander: {email: Commander@Example.com, groups: [contractors]}
    viewer: {groups: [viewers]}
    auditor: {groups: [auditors]}
    scraper: {username: "system:serviceaccount:monitoring:scraper", isServiceAccount: true}
    scraper-by-name-only: {username: "system:serviceaccount:monitoring:scraper"}
    stranger: {groups: [Shop]}
  resources:
    prod: {type: clusters, name: prod-eu}
    staging: {type: CLUSTER, name: staging}
    unregistered: {type: clusters, name: lab}
    shop-namespace: {type: namespaces, name: shop-web, cluster: prod-eu}
    one-letter-team: {type: NAMESPACE, name: team-a-prod, cluster: prod-eu}
    two-letter-team: {type: namespaces, name: team-ab-prod, cluster: prod-eu}
    secrets-namespace: {type: namespaces, name: shop-secrets, cluster: prod-eu}
    shop-pod: {type: pods, name: cart, namespace: shop-web, cluster: prod-eu}
    system-pod: {type: POD, name: dns, namespace: kube-system, cluster: prod-eu}
    mislabelled-pod: {type: pods, name: dns, namespace: kube-system, cluster: prod-eu, clusterLabels: {env: dev}}
    shop-node: {type: NODE, name: n1, cluster: prod-eu, labels: {pool: shop}}
    other-node: {type: nodes, name: n2, cluster: prod-eu, labels: {pool: batch}}
    shop-operator: {type: OPERATOR, name: db, cluster: prod-eu, fields: {namespaces: [billing, shop-db]}}
    global-operator: {type: operators, name: certs, cluster: prod-eu, fields: {namespaces: ["*"]}}
    test-operator: {type: operators, name: db-test, cluster: prod-eu, namespace: shop-db}
    other-operator: {type: operators, name: db, cluster: prod-eu, namespace: billing}
    event: {type: EVENT, name: restart, cluster: prod-eu}
    alert: {type: ALERT, name: disk-full, cluster: prod-eu}
    carts:
      {type: pvc, name: carts, cluster: prod-eu, namespace: shop-db, fields: {storageClass: gp3, phase: Bound, sizeGiB: 100, cost: 8}}
    orders:
      {type: pvc, name: orders, cluster: prod-eu, namespace: shop-db, fields: {storageClass: io2, phase: Pending, sizeGiB: 50, cost: 6}}
    failed:
      {type: pvc, name: old, cluster: prod-eu, namespace: shop-db, fields: {storageClass: gp3, phase: Failed, sizeGiB: 10, cost: 1}}
    slow:
      {type: pvc, name: logs, cluster: prod-eu, namespace: shop-db, fields: {storageClass: sc1, phase: Bound, sizeGiB: 900, cost: 14}}
    ledger:
      {type: pvc, name: ledger, cluster: prod-eu, namespace: billing, fields: {storageClass: gp3, phase: Bound, sizeGiB: 20, cost: 2}}
    staging-volume: {type: pvc, name: carts, cluster: staging}
  tests:
    - name: clusters, by user, group and service account
      actions: [VIEW, VIEW_METRICS, delete]
      resources: [prod, staging, unregistered]
      allow:
        - {principals: [commander], actions: [VIEW, VIEW_METRICS], resources: [prod]}
        - {principals: [shop, shop-viewer, shop-contractor], actions: [VIEW, VIEW_METRICS], resources: [staging]}
        - {principals: [viewer], actions: [VIEW]}
        - {principals: [shop-viewer], actions: [VIEW], resources: [unregistered]}
        - {principals: [scraper], actions: [VIEW_METRICS]}
      partial:
        - {principals: [shop, shop-viewer, auditor], actions: [VIEW], resources: [prod]}
      deny:
        # Nothing says what `lab` is labelled, so the Deny takes it for production.
        - {principals: [shop-contractor], actions: [VIEW], resources: [prod, unregistered], reason: DENIED_BY_POLICY}
        - {principals: [shop], actions: [VIEW_METRICS], resources: [prod], reason: ACTION_NOT_PERMITTED}
    - name: each built-in type, and the first matching policy alone decides
      principals: [shop, shop-viewer, shop-contractor, viewer]
      actions: [view]
      resources:
        [shop-namespace, one-letter-team, two-letter-team, secrets-namespace, shop-pod, system-pod, mislabelled-pod, shop-node,
         other-node, shop-operator, global-operator, test-operator, other-operator, event, alert]
      allow:
        - principals: [shop, shop-viewer]
          resources: [shop-namespace, one-letter-team, shop-pod, shop-node, shop-operator, global-operator, event]
        - principals: [viewer]
    - name: a custom type is denied unless it is granted by name
      principals: [shop, viewer, commander, auditor]
      actions: [view]
      resources: [carts, orders, failed, slow, ledger, staging-volume]
      allow:
        - {principals: [shop], resources: [carts, orders, staging-volume]}
        - {principals: [auditor], resources: [carts, orders, failed, slow, ledger]}
    - {name: before the audit, now: 2025-12-31T23:59:59Z, principals: [auditor], actions: [view], resources: [ledger]}
    - {name: its first second, now: 2026-01-01T00:00:00Z, principals: [auditor], actions: [view], resources: [ledger], allow: [{}]}
    - {name: its last second, now: 2035-12-31T23:59:59Z, principals: [auditor], actions: [view], resources: [ledger], allow: [{}]}
    - {name: after the audit, now: 2036-01-01T00:00:00Z, principals: [auditor], actions: [view], resources: [ledger]}
  filters:
    - name: pods in production
      principal: shop
      action: view
      scope: {type: pods, cluster: prod-eu}
      resources: [shop-pod, system-pod]
      allowed: [shop-pod]
      decision: PARTIAL
      filter: namespace matches ["shop-*"] except ["shop-secrets"]
    - name: aggregations cover only the visible volumes, and leave out the excluded one
      principal: shop
      action: view
      scope: {type: pvc, cluster: prod-eu}
      resources: [carts, orders, failed, slow, ledger]
      allowed: [carts, orders]
      aggregations: {totalGiB: 150, countByStorageClass: {gp3: 1, io2: 1}, pending: 1}
    - name: an include list shows only its aggregations
      principal: auditor
      action: view
      scope: {type: pvc, cluster: prod-eu}
      resources: [carts, orders, failed, slow, ledger]
      allowed: [carts, orders, failed, slow, ledger]
      decision: ALLOW
      aggregations: {monthlyCost: 31}
    - {name: hidden alerts, principal: shop, action: view, scope: {type: alerts, cluster: prod-eu}, decision: DENY}
