# A proxy cannot see a record's fields. So where they matter the question is about the collection, and the backend gets
# the filter set to apply to the records that it reads or changes.
apiVersion: pdp.dev/v1
kind: Route
metadata: {name: cve-manager}
spec:
  rules:
    - {methods: [GET], path: /api/health, public: true}
    - {methods: [GET], path: /api/me, authenticated: true}
    - methods: [GET]
      path: /api/cves
      action: list
      resource: {type: cves, cluster: "{query.cluster?}", namespace: "{query.namespace?}"}
      onPartial: forward
    - methods: [GET]
      path: /api/clusters/{cluster}/namespaces/{namespace}/cves/{id}
      action: get
      resource: {type: cves, cluster: "{cluster}", namespace: "{namespace}", name: "{id}"}
    - {methods: [GET], path: /api/escalations, action: list, resource: {type: escalations}, onPartial: forward}

    - {methods: [GET], path: /api/risk-acceptances/**, action: list, resource: {type: risk-acceptances}, onPartial: forward}
    - {methods: [POST], path: /api/risk-acceptances, action: create, resource: {type: risk-acceptances}}
    - {methods: [POST], path: /api/risk-acceptances/*/approve, action: approve, resource: {type: risk-acceptances}}
    - {methods: [POST], path: /api/risk-acceptances/*/reject, action: reject, resource: {type: risk-acceptances}}

    - {methods: [GET], path: /api/remediations/**, action: list, resource: {type: remediations}, onPartial: forward}
    - {methods: [POST], path: /api/remediations, action: create, resource: {type: remediations}, onPartial: forward}
    - {methods: [POST], path: /api/remediations/*/verify, action: verify, resource: {type: remediations}}
    - {methods: [PATCH], path: /api/remediations/*, action: update, resource: {type: remediations}, onPartial: forward}
    - {methods: [DELETE], path: /api/remediations/*, action: delete, resource: {type: remediations}, onPartial: forward}

    - {methods: [GET], path: /api/badges, action: list, resource: {type: badges}, onPartial: forward}
    - {methods: [POST], path: /api/badges, action: create, resource: {type: badges}, onPartial: forward}

    - {path: /api/settings/**, action: update, resource: {type: settings}}
    - {methods: [GET], path: /api/audit/**, action: list, resource: {type: audit}}
    - {path: /api/priorities/**, action: update, resource: {type: priorities}}
