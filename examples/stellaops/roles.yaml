# Console
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/console-viewer}
spec:
  rules:
    - actions: ["ui.read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/console-admin}
spec:
  rules:
    - actions: ["ui.read", "ui.admin", "authority:tenants.read", "authority:users.read", "authority:roles.read",
                "authority:clients.read", "authority:tokens.read", "authority:audit.read", "authority:branding.read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/console-superadmin}
spec:
  rules:
    - actions: ["ui.read", "ui.admin", "authority:tenants.*", "authority:users.*", "authority:roles.*",
                "authority:clients.*", "authority:tokens.*", "authority:audit.read", "authority:branding.*"]
---
# Scanner
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/scanner-viewer}
spec:
  rules:
    - actions: ["scanner:read", "findings:read", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/scanner-operator}
spec:
  rules:
    - actions: ["scanner:read", "scanner:scan", "scanner:export", "findings:read", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/scanner-admin}
spec:
  rules:
    - actions: ["scanner:read", "scanner:scan", "scanner:export", "scanner:write", "findings:read", "aoc:verify"]
---
# Policy
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/policy-author}
spec:
  rules:
    - actions: ["policy:read", "policy:author", "policy:simulate", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/policy-reviewer}
spec:
  rules:
    - actions: ["policy:read", "policy:review", "policy:simulate", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/policy-approver}
spec:
  rules:
    - actions: ["policy:read", "policy:review", "policy:approve", "policy:simulate", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/policy-operator}
spec:
  rules:
    - actions: ["policy:read", "policy:operate", "policy:run", "policy:activate", "policy:publish", "policy:promote",
                "policy:simulate", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/policy-auditor}
spec:
  rules:
    - actions: ["policy:read", "policy:audit", "findings:read"]
---
# Concelier
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/concelier-reader}
spec:
  rules:
    - actions: ["advisory:read", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/concelier-ingest}
spec:
  rules:
    - actions: ["advisory:ingest", "advisory:read", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/concelier-operator}
spec:
  rules:
    - actions: ["concelier.jobs.trigger", "advisory:read", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/concelier-admin}
spec:
  rules:
    - actions: ["concelier.jobs.trigger", "concelier.merge", "advisory:read", "aoc:verify"]
---
# Excititor
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/excititor-reader}
spec:
  rules:
    - actions: ["vex:read", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/excititor-ingest}
spec:
  rules:
    - actions: ["vex:ingest", "vex:read"]
---
# Notify
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/notify-viewer}
spec:
  rules:
    - actions: ["notify.viewer"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/notify-operator}
spec:
  rules:
    - actions: ["notify.viewer", "notify.operator"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/notify-admin}
spec:
  rules:
    - actions: ["notify.viewer", "notify.operator", "notify.admin"]
---
# Scheduler
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/scheduler-viewer}
spec:
  rules:
    - actions: ["scheduler:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/scheduler-operator}
spec:
  rules:
    - actions: ["scheduler:read", "scheduler:operate"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/scheduler-admin}
spec:
  rules:
    - actions: ["scheduler:read", "scheduler:operate", "scheduler:admin"]
---
# Orchestrator
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/orch-viewer}
spec:
  rules:
    - actions: ["orch:read", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/orch-operator}
spec:
  rules:
    - actions: ["orch:read", "orch:operate", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/orch-admin}
spec:
  rules:
    - actions: ["orch:read", "orch:operate", "orch:quota", "orch:backfill", "findings:read"]
---
# Graph
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/graph-viewer}
spec:
  rules:
    - actions: ["graph:read", "graph:export"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/graph-operator}
spec:
  rules:
    - actions: ["graph:read", "graph:export", "graph:simulate"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/graph-admin}
spec:
  rules:
    - actions: ["graph:read", "graph:export", "graph:simulate", "graph:write", "graph:admin"]
---
# Vuln Explorer
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/vuln-viewer}
spec:
  rules:
    - actions: ["vuln:view", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/vuln-investigator}
spec:
  rules:
    - actions: ["vuln:view", "vuln:investigate", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/vuln-operator}
spec:
  rules:
    - actions: ["vuln:view", "vuln:investigate", "vuln:operate", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/vuln-auditor}
spec:
  rules:
    - actions: ["vuln:view", "vuln:audit", "findings:read"]
---
# Export Center
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/export-viewer}
spec:
  rules:
    - actions: ["export.viewer"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/export-operator}
spec:
  rules:
    - actions: ["export.viewer", "export.operator"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/export-admin}
spec:
  rules:
    - actions: ["export.viewer", "export.operator", "export.admin"]
---
# Advisory AI
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/advisory-ai-viewer}
spec:
  rules:
    - actions: ["advisory-ai:view", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/advisory-ai-operator}
spec:
  rules:
    - actions: ["advisory-ai:view", "advisory-ai:operate", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/advisory-ai-admin}
spec:
  rules:
    - actions: ["advisory-ai:view", "advisory-ai:operate", "advisory-ai:admin", "aoc:verify"]
---
# Signals
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/signals-viewer}
spec:
  rules:
    - actions: ["signals:read", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/signals-uploader}
spec:
  rules:
    - actions: ["signals:read", "signals:write", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/signals-admin}
spec:
  rules:
    - actions: ["signals:read", "signals:write", "signals:admin", "aoc:verify"]
---
# Evidence Locker
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/evidence-reader}
spec:
  rules:
    - actions: ["evidence:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/evidence-creator}
spec:
  rules:
    - actions: ["evidence:read", "evidence:create"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/evidence-legal}
spec:
  rules:
    - actions: ["evidence:read", "evidence:hold"]
---
# Observability
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/observability-viewer}
spec:
  rules:
    - actions: ["obs:read", "timeline:read", "attest:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/observability-investigator}
spec:
  rules:
    - actions: ["obs:read", "timeline:read", "timeline:write", "evidence:read", "evidence:create", "attest:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/observability-incident-commander}
spec:
  rules:
    - actions: ["obs:read", "obs:incident", "timeline:read", "timeline:write", "evidence:read", "evidence:create",
                "attest:read"]
---
# Issuer Directory
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/issuer-directory-viewer}
spec:
  rules:
    - actions: ["issuer-directory:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/issuer-directory-operator}
spec:
  rules:
    - actions: ["issuer-directory:read", "issuer-directory:write"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/issuer-directory-admin}
spec:
  rules:
    - actions: ["issuer-directory:read", "issuer-directory:write", "issuer-directory:admin"]
---
# Task Packs
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/packs-viewer}
spec:
  rules:
    - actions: ["packs.read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/packs-operator}
spec:
  rules:
    - actions: ["packs.read", "packs.run"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/packs-publisher}
spec:
  rules:
    - actions: ["packs.read", "packs.write"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/packs-approver}
spec:
  rules:
    - actions: ["packs.read", "packs.approve"]
---
# Airgap
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/airgap-viewer}
spec:
  rules:
    - actions: ["airgap:status:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/airgap-operator}
spec:
  rules:
    - actions: ["airgap:status:read", "airgap:import"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/airgap-admin}
spec:
  rules:
    - actions: ["airgap:status:read", "airgap:import", "airgap:seal"]
---
# Exceptions
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/exceptions-viewer}
spec:
  rules:
    - actions: ["exceptions:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/exceptions-approver}
spec:
  rules:
    - actions: ["exceptions:read", "exceptions:approve"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/exceptions-editor}
spec:
  rules:
    - actions: ["exceptions:read", "exceptions:write"]
---
# Attestor
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/attestor-viewer}
spec:
  rules:
    - actions: ["attest:read", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/attestor-operator}
spec:
  rules:
    - actions: ["attest:read", "attest:create", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/attestor-admin}
spec:
  rules:
    - actions: ["attest:read", "attest:create", "attest:admin", "aoc:verify"]
---
# Signer
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/signer-viewer}
spec:
  rules:
    - actions: ["signer:read", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/signer-operator}
spec:
  rules:
    - actions: ["signer:read", "signer:sign", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/signer-admin}
spec:
  rules:
    - actions: ["signer:read", "signer:sign", "signer:rotate", "signer:admin", "aoc:verify"]
---
# SBOM
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/sbom-viewer}
spec:
  rules:
    - actions: ["sbom:read", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/sbom-creator}
spec:
  rules:
    - actions: ["sbom:read", "sbom:write", "aoc:verify"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/sbom-attestor}
spec:
  rules:
    - actions: ["sbom:read", "sbom:write", "sbom:attest", "attest:create", "aoc:verify"]
---
# Release
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/release-viewer}
spec:
  rules:
    - actions: ["release:read", "policy:read", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/release-manager}
spec:
  rules:
    - actions: ["release:read", "release:write", "policy:read", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/release-publisher}
spec:
  rules:
    - actions: ["release:read", "release:write", "release:publish", "policy:read", "findings:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/release-admin}
spec:
  rules:
    - actions: ["release:read", "release:write", "release:publish", "release:bypass", "policy:read", "findings:read"]
---
# Zastava
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/zastava-viewer}
spec:
  rules:
    - actions: ["zastava:read"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/zastava-operator}
spec:
  rules:
    - actions: ["zastava:read", "zastava:trigger"]
---
apiVersion: pdp.dev/v1
kind: Role
metadata: {name: role/zastava-admin}
spec:
  rules:
    - actions: ["zastava:read", "zastava:trigger", "zastava:admin"]
