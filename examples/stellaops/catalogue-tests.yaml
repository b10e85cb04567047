apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: catalogue}
spec:
  now: 2027-03-01T12:00:00Z
  principals:
    console-viewer: {groups: [console-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    console-admin: {groups: [console-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    console-superadmin: {groups: [console-superadmin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    scanner-viewer: {groups: [scanner-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    scanner-operator: {groups: [scanner-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    scanner-admin: {groups: [scanner-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    policy-author: {groups: [policy-author], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    policy-reviewer: {groups: [policy-reviewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    policy-approver: {groups: [policy-approver], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    policy-operator: {groups: [policy-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    policy-auditor: {groups: [policy-auditor], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    concelier-reader: {groups: [concelier-reader], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    concelier-ingest: {groups: [concelier-ingest], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    concelier-operator: {groups: [concelier-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    concelier-admin: {groups: [concelier-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    excititor-reader: {groups: [excititor-reader], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    excititor-ingest: {groups: [excititor-ingest], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    notify-viewer: {groups: [notify-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    notify-operator: {groups: [notify-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    notify-admin: {groups: [notify-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    scheduler-viewer: {groups: [scheduler-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    scheduler-operator: {groups: [scheduler-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    scheduler-admin: {groups: [scheduler-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    orch-viewer: {groups: [orch-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    orch-operator: {groups: [orch-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    orch-admin: {groups: [orch-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    graph-viewer: {groups: [graph-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    graph-operator: {groups: [graph-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    graph-admin: {groups: [graph-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    vuln-viewer: {groups: [vuln-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    vuln-investigator: {groups: [vuln-investigator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    vuln-operator: {groups: [vuln-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    vuln-auditor: {groups: [vuln-auditor], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    export-viewer: {groups: [export-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    export-operator: {groups: [export-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    export-admin: {groups: [export-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    advisory-ai-viewer: {groups: [advisory-ai-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    advisory-ai-operator: {groups: [advisory-ai-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    advisory-ai-admin: {groups: [advisory-ai-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    signals-viewer: {groups: [signals-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    signals-uploader: {groups: [signals-uploader], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    signals-admin: {groups: [signals-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    evidence-reader: {groups: [evidence-reader], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    evidence-creator: {groups: [evidence-creator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    evidence-legal: {groups: [evidence-legal], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    observability-viewer: {groups: [observability-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    observability-investigator: {groups: [observability-investigator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    observability-incident-commander: {groups: [observability-incident-commander], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    issuer-directory-viewer: {groups: [issuer-directory-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    issuer-directory-operator: {groups: [issuer-directory-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    issuer-directory-admin: {groups: [issuer-directory-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    packs-viewer: {groups: [packs-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    packs-operator: {groups: [packs-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    packs-publisher: {groups: [packs-publisher], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    packs-approver: {groups: [packs-approver], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    airgap-viewer: {groups: [airgap-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    airgap-operator: {groups: [airgap-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    airgap-admin: {groups: [airgap-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    exceptions-viewer: {groups: [exceptions-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    exceptions-approver: {groups: [exceptions-approver], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    exceptions-editor: {groups: [exceptions-editor], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    attestor-viewer: {groups: [attestor-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    attestor-operator: {groups: [attestor-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    attestor-admin: {groups: [attestor-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    signer-viewer: {groups: [signer-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    signer-operator: {groups: [signer-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    signer-admin: {groups: [signer-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    sbom-viewer: {groups: [sbom-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    sbom-creator: {groups: [sbom-creator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    sbom-attestor: {groups: [sbom-attestor], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    release-viewer: {groups: [release-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    release-manager: {groups: [release-manager], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    release-publisher: {groups: [release-publisher], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    release-admin: {groups: [release-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    zastava-viewer: {groups: [zastava-viewer], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    zastava-operator: {groups: [zastava-operator], tenant: acme, authTime: 2027-03-01T12:00:00Z}
    zastava-admin: {groups: [zastava-admin], tenant: acme, authTime: 2027-03-01T12:00:00Z}
  resources:
    anything: {type: anything, name: one, tenant: acme}
  tests:
    - name: each bundle holds its scopes and no others
      actions: ["advisory-ai:admin", "advisory-ai:operate", "advisory-ai:view", "advisory:ingest", "advisory:read",
                "airgap:import", "airgap:seal", "airgap:status:read", "aoc:verify", "attest:admin", "attest:create",
                "attest:read", "authority.admin", "authority:audit.read", "authority:audit.write",
                "authority:branding.read", "authority:branding.write", "authority:clients.read",
                "authority:clients.write", "authority:roles.read", "authority:roles.write", "authority:tenants.read",
                "authority:tenants.write", "authority:tokens.read", "authority:tokens.revoke", "authority:users.read",
                "authority:users.write", "concelier.jobs.trigger", "concelier.merge", "evidence:create",
                "evidence:hold", "evidence:read", "exceptions:approve", "exceptions:read", "exceptions:write",
                "export.admin", "export.operator", "export.viewer", "findings:read", "graph:admin", "graph:export",
                "graph:read", "graph:simulate", "graph:write", "issuer-directory:admin", "issuer-directory:read",
                "issuer-directory:write", "notify.admin", "notify.operator", "notify.viewer", "obs:incident",
                "obs:read", "orch:backfill", "orch:operate", "orch:quota", "orch:read", "packs.approve", "packs.read",
                "packs.run", "packs.write", "policy:activate", "policy:approve", "policy:audit", "policy:author",
                "policy:operate", "policy:promote", "policy:publish", "policy:read", "policy:review", "policy:run",
                "policy:simulate", "release:bypass", "release:publish", "release:read", "release:write", "sbom:attest",
                "sbom:read", "sbom:write", "scanner:export", "scanner:read", "scanner:scan", "scanner:write",
                "scheduler:admin", "scheduler:operate", "scheduler:read", "signals:admin", "signals:read",
                "signals:write", "signer:admin", "signer:read", "signer:rotate", "signer:sign", "timeline:read",
                "timeline:write", "ui.admin", "ui.read", "vex:ingest", "vex:read", "vuln:audit", "vuln:investigate",
                "vuln:operate", "vuln:view", "zastava:admin", "zastava:read", "zastava:trigger"]
      allow:
        - principals: [console-viewer]
          actions: ["ui.read"]
        - principals: [console-admin]
          actions: ["ui.read", "ui.admin", "authority:tenants.read", "authority:users.read", "authority:roles.read",
                    "authority:clients.read", "authority:tokens.read", "authority:audit.read",
                    "authority:branding.read"]
        - principals: [console-superadmin]
          actions: ["ui.read", "ui.admin", "authority:tenants.read", "authority:tenants.write", "authority:users.read",
                    "authority:users.write", "authority:roles.read", "authority:roles.write", "authority:clients.read",
                    "authority:clients.write", "authority:tokens.read", "authority:tokens.revoke",
                    "authority:audit.read", "authority:branding.read", "authority:branding.write"]
        - principals: [scanner-viewer]
          actions: ["scanner:read", "findings:read", "aoc:verify"]
        - principals: [scanner-operator]
          actions: ["scanner:read", "scanner:scan", "scanner:export", "findings:read", "aoc:verify"]
        - principals: [scanner-admin]
          actions: ["scanner:read", "scanner:scan", "scanner:export", "scanner:write", "findings:read", "aoc:verify"]
        - principals: [policy-author]
          actions: ["policy:read", "policy:author", "policy:simulate", "findings:read"]
        - principals: [policy-reviewer]
          actions: ["policy:read", "policy:review", "policy:simulate", "findings:read"]
        - principals: [policy-approver]
          actions: ["policy:read", "policy:review", "policy:approve", "policy:simulate", "findings:read"]
        - principals: [policy-operator]
          actions: ["policy:read", "policy:operate", "policy:run", "policy:activate", "policy:publish",
                    "policy:promote", "policy:simulate", "findings:read"]
        - principals: [policy-auditor]
          actions: ["policy:read", "policy:audit", "findings:read"]
        - principals: [concelier-reader]
          actions: ["advisory:read", "aoc:verify"]
        - principals: [concelier-ingest]
          actions: ["advisory:ingest", "advisory:read", "aoc:verify"]
        - principals: [concelier-operator]
          actions: ["concelier.jobs.trigger", "advisory:read", "aoc:verify"]
        - principals: [concelier-admin]
          actions: ["concelier.jobs.trigger", "concelier.merge", "advisory:read", "aoc:verify"]
        - principals: [excititor-reader]
          actions: ["vex:read", "aoc:verify"]
        - principals: [excititor-ingest]
          actions: ["vex:ingest", "vex:read"]
        - principals: [notify-viewer]
          actions: ["notify.viewer"]
        - principals: [notify-operator]
          actions: ["notify.viewer", "notify.operator"]
        - principals: [notify-admin]
          actions: ["notify.viewer", "notify.operator", "notify.admin"]
        - principals: [scheduler-viewer]
          actions: ["scheduler:read"]
        - principals: [scheduler-operator]
          actions: ["scheduler:read", "scheduler:operate"]
        - principals: [scheduler-admin]
          actions: ["scheduler:read", "scheduler:operate", "scheduler:admin"]
        - principals: [orch-viewer]
          actions: ["orch:read", "findings:read"]
        - principals: [orch-operator]
          actions: ["orch:read", "orch:operate", "findings:read"]
        - principals: [orch-admin]
          actions: ["orch:read", "orch:operate", "orch:quota", "orch:backfill", "findings:read"]
        - principals: [graph-viewer]
          actions: ["graph:read", "graph:export"]
        - principals: [graph-operator]
          actions: ["graph:read", "graph:export", "graph:simulate"]
        - principals: [graph-admin]
          actions: ["graph:read", "graph:export", "graph:simulate", "graph:write", "graph:admin"]
        - principals: [vuln-viewer]
          actions: ["vuln:view", "findings:read"]
        - principals: [vuln-investigator]
          actions: ["vuln:view", "vuln:investigate", "findings:read"]
        - principals: [vuln-operator]
          actions: ["vuln:view", "vuln:investigate", "vuln:operate", "findings:read"]
        - principals: [vuln-auditor]
          actions: ["vuln:view", "vuln:audit", "findings:read"]
        - principals: [export-viewer]
          actions: ["export.viewer"]
        - principals: [export-operator]
          actions: ["export.viewer", "export.operator"]
        - principals: [export-admin]
          actions: ["export.viewer", "export.operator", "export.admin"]
        - principals: [advisory-ai-viewer]
          actions: ["advisory-ai:view", "aoc:verify"]
        - principals: [advisory-ai-operator]
          actions: ["advisory-ai:view", "advisory-ai:operate", "aoc:verify"]
        - principals: [advisory-ai-admin]
          actions: ["advisory-ai:view", "advisory-ai:operate", "advisory-ai:admin", "aoc:verify"]
        - principals: [signals-viewer]
          actions: ["signals:read", "aoc:verify"]
        - principals: [signals-uploader]
          actions: ["signals:read", "signals:write", "aoc:verify"]
        - principals: [signals-admin]
          actions: ["signals:read", "signals:write", "signals:admin", "aoc:verify"]
        - principals: [evidence-reader]
          actions: ["evidence:read"]
        - principals: [evidence-creator]
          actions: ["evidence:read", "evidence:create"]
        - principals: [evidence-legal]
          actions: ["evidence:read", "evidence:hold"]
        - principals: [observability-viewer]
          actions: ["obs:read", "timeline:read", "attest:read"]
        - principals: [observability-investigator]
          actions: ["obs:read", "timeline:read", "timeline:write", "evidence:read", "evidence:create", "attest:read"]
        - principals: [observability-incident-commander]
          actions: ["obs:read", "obs:incident", "timeline:read", "timeline:write", "evidence:read", "evidence:create",
                    "attest:read"]
        - principals: [issuer-directory-viewer]
          actions: ["issuer-directory:read"]
        - principals: [issuer-directory-operator]
          actions: ["issuer-directory:read", "issuer-directory:write"]
        - principals: [issuer-directory-admin]
          actions: ["issuer-directory:read", "issuer-directory:write", "issuer-directory:admin"]
        - principals: [packs-viewer]
          actions: ["packs.read"]
        - principals: [packs-operator]
          actions: ["packs.read", "packs.run"]
        - principals: [packs-publisher]
          actions: ["packs.read", "packs.write"]
        - principals: [packs-approver]
          actions: ["packs.read", "packs.approve"]
        - principals: [airgap-viewer]
          actions: ["airgap:status:read"]
        - principals: [airgap-operator]
          actions: ["airgap:status:read", "airgap:import"]
        - principals: [airgap-admin]
          actions: ["airgap:status:read", "airgap:import", "airgap:seal"]
        - principals: [exceptions-viewer]
          actions: ["exceptions:read"]
        - principals: [exceptions-approver]
          actions: ["exceptions:read", "exceptions:approve"]
        - principals: [exceptions-editor]
          actions: ["exceptions:read", "exceptions:write"]
        - principals: [attestor-viewer]
          actions: ["attest:read", "aoc:verify"]
        - principals: [attestor-operator]
          actions: ["attest:read", "attest:create", "aoc:verify"]
        - principals: [attestor-admin]
          actions: ["attest:read", "attest:create", "attest:admin", "aoc:verify"]
        - principals: [signer-viewer]
          actions: ["signer:read", "aoc:verify"]
        - principals: [signer-operator]
          actions: ["signer:read", "signer:sign", "aoc:verify"]
        - principals: [signer-admin]
          actions: ["signer:read", "signer:sign", "signer:rotate", "signer:admin", "aoc:verify"]
        - principals: [sbom-viewer]
          actions: ["sbom:read", "aoc:verify"]
        - principals: [sbom-creator]
          actions: ["sbom:read", "sbom:write", "aoc:verify"]
        - principals: [sbom-attestor]
          actions: ["sbom:read", "sbom:write", "sbom:attest", "attest:create", "aoc:verify"]
        - principals: [release-viewer]
          actions: ["release:read", "policy:read", "findings:read"]
        - principals: [release-manager]
          actions: ["release:read", "release:write", "policy:read", "findings:read"]
        - principals: [release-publisher]
          actions: ["release:read", "release:write", "release:publish", "policy:read", "findings:read"]
        - principals: [release-admin]
          actions: ["release:read", "release:write", "release:publish", "release:bypass", "policy:read",
                    "findings:read"]
        - principals: [zastava-viewer]
          actions: ["zastava:read"]
        - principals: [zastava-operator]
          actions: ["zastava:read", "zastava:trigger"]
        - principals: [zastava-admin]
          actions: ["zastava:read", "zastava:trigger", "zastava:admin"]
