apiVersion: pdp.dev/v1
kind: Route
metadata: {name: ephor}
spec:
  rules:
    - {methods: [GET], path: /healthz, public: true}
    - {methods: [GET], path: /api/me, authenticated: true}

    - {methods: [GET], path: /api/vulnerabilities/**, action: VIEW_VULNERABILITIES}
    - {methods: [DELETE], path: "/api/vulnerabilities/{id}", anyGroup: [ephor-admins]}
    - {path: /api/vulnerabilities/**, action: MANAGE_VULNERABILITIES}
    - {methods: [GET], path: /api/escalations/**, action: VIEW_ESCALATIONS}
    - {path: /api/escalations/**, action: MANAGE_ESCALATIONS}
    - {methods: [GET], path: /api/triage/**, action: VIEW_TRIAGE}
    - {path: /api/triage/**, action: MANAGE_TRIAGE}
    - {methods: [GET], path: /api/remediations/**, action: VIEW_REMEDIATIONS}
    - {path: /api/remediations/**, action: MANAGE_REMEDIATIONS}

    - {methods: [GET], path: /api/reports/**, anyAction: [MANAGE_TRIAGE, VIEW_ADMIN]}
    - {methods: [POST], path: /api/admin/action, allGroups: [ephor-admins, ephor-leads]}
    # A permission and a group: both must pass.
    - {methods: [POST], path: /api/admin/exports, action: VIEW_ADMIN, anyGroup: [auditors, compliance]}
    - {methods: [GET], path: /api/admin/**, action: VIEW_ADMIN}
    - {path: /api/admin/**, action: MANAGE_ADMIN}
