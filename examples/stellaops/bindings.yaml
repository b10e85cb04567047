# In the tenant acme, the identity provider has one group for each bundle.
apiVersion: v1
kind: List
items:
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-console-viewer},
     spec: {role: role/console-viewer, subjects: {groups: [console-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-console-admin},
     spec: {role: role/console-admin, subjects: {groups: [console-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-console-superadmin},
     spec: {role: role/console-superadmin, subjects: {groups: [console-superadmin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-scanner-viewer},
     spec: {role: role/scanner-viewer, subjects: {groups: [scanner-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-scanner-operator},
     spec: {role: role/scanner-operator, subjects: {groups: [scanner-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-scanner-admin},
     spec: {role: role/scanner-admin, subjects: {groups: [scanner-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-policy-author},
     spec: {role: role/policy-author, subjects: {groups: [policy-author]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-policy-reviewer},
     spec: {role: role/policy-reviewer, subjects: {groups: [policy-reviewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-policy-approver},
     spec: {role: role/policy-approver, subjects: {groups: [policy-approver]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-policy-operator},
     spec: {role: role/policy-operator, subjects: {groups: [policy-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-policy-auditor},
     spec: {role: role/policy-auditor, subjects: {groups: [policy-auditor]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-concelier-reader},
     spec: {role: role/concelier-reader, subjects: {groups: [concelier-reader]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-concelier-ingest},
     spec: {role: role/concelier-ingest, subjects: {groups: [concelier-ingest]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-concelier-operator},
     spec: {role: role/concelier-operator, subjects: {groups: [concelier-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-concelier-admin},
     spec: {role: role/concelier-admin, subjects: {groups: [concelier-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-excititor-reader},
     spec: {role: role/excititor-reader, subjects: {groups: [excititor-reader]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-excititor-ingest},
     spec: {role: role/excititor-ingest, subjects: {groups: [excititor-ingest]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-notify-viewer},
     spec: {role: role/notify-viewer, subjects: {groups: [notify-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-notify-operator},
     spec: {role: role/notify-operator, subjects: {groups: [notify-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-notify-admin},
     spec: {role: role/notify-admin, subjects: {groups: [notify-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-scheduler-viewer},
     spec: {role: role/scheduler-viewer, subjects: {groups: [scheduler-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-scheduler-operator},
     spec: {role: role/scheduler-operator, subjects: {groups: [scheduler-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-scheduler-admin},
     spec: {role: role/scheduler-admin, subjects: {groups: [scheduler-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-orch-viewer},
     spec: {role: role/orch-viewer, subjects: {groups: [orch-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-orch-operator},
     spec: {role: role/orch-operator, subjects: {groups: [orch-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-orch-admin},
     spec: {role: role/orch-admin, subjects: {groups: [orch-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-graph-viewer},
     spec: {role: role/graph-viewer, subjects: {groups: [graph-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-graph-operator},
     spec: {role: role/graph-operator, subjects: {groups: [graph-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-graph-admin},
     spec: {role: role/graph-admin, subjects: {groups: [graph-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-vuln-viewer},
     spec: {role: role/vuln-viewer, subjects: {groups: [vuln-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-vuln-investigator},
     spec: {role: role/vuln-investigator, subjects: {groups: [vuln-investigator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-vuln-operator},
     spec: {role: role/vuln-operator, subjects: {groups: [vuln-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-vuln-auditor},
     spec: {role: role/vuln-auditor, subjects: {groups: [vuln-auditor]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-export-viewer},
     spec: {role: role/export-viewer, subjects: {groups: [export-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-export-operator},
     spec: {role: role/export-operator, subjects: {groups: [export-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-export-admin},
     spec: {role: role/export-admin, subjects: {groups: [export-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-advisory-ai-viewer},
     spec: {role: role/advisory-ai-viewer, subjects: {groups: [advisory-ai-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-advisory-ai-operator},
     spec: {role: role/advisory-ai-operator, subjects: {groups: [advisory-ai-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-advisory-ai-admin},
     spec: {role: role/advisory-ai-admin, subjects: {groups: [advisory-ai-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-signals-viewer},
     spec: {role: role/signals-viewer, subjects: {groups: [signals-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-signals-uploader},
     spec: {role: role/signals-uploader, subjects: {groups: [signals-uploader]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-signals-admin},
     spec: {role: role/signals-admin, subjects: {groups: [signals-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-evidence-reader},
     spec: {role: role/evidence-reader, subjects: {groups: [evidence-reader]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-evidence-creator},
     spec: {role: role/evidence-creator, subjects: {groups: [evidence-creator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-evidence-legal},
     spec: {role: role/evidence-legal, subjects: {groups: [evidence-legal]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-observability-viewer},
     spec: {role: role/observability-viewer, subjects: {groups: [observability-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-observability-investigator},
     spec: {role: role/observability-investigator, subjects: {groups: [observability-investigator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-observability-incident-commander},
     spec: {role: role/observability-incident-commander, subjects: {groups: [observability-incident-commander]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-issuer-directory-viewer},
     spec: {role: role/issuer-directory-viewer, subjects: {groups: [issuer-directory-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-issuer-directory-operator},
     spec: {role: role/issuer-directory-operator, subjects: {groups: [issuer-directory-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-issuer-directory-admin},
     spec: {role: role/issuer-directory-admin, subjects: {groups: [issuer-directory-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-packs-viewer},
     spec: {role: role/packs-viewer, subjects: {groups: [packs-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-packs-operator},
     spec: {role: role/packs-operator, subjects: {groups: [packs-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-packs-publisher},
     spec: {role: role/packs-publisher, subjects: {groups: [packs-publisher]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-packs-approver},
     spec: {role: role/packs-approver, subjects: {groups: [packs-approver]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-airgap-viewer},
     spec: {role: role/airgap-viewer, subjects: {groups: [airgap-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-airgap-operator},
     spec: {role: role/airgap-operator, subjects: {groups: [airgap-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-airgap-admin},
     spec: {role: role/airgap-admin, subjects: {groups: [airgap-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-exceptions-viewer},
     spec: {role: role/exceptions-viewer, subjects: {groups: [exceptions-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-exceptions-approver},
     spec: {role: role/exceptions-approver, subjects: {groups: [exceptions-approver]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-exceptions-editor},
     spec: {role: role/exceptions-editor, subjects: {groups: [exceptions-editor]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-attestor-viewer},
     spec: {role: role/attestor-viewer, subjects: {groups: [attestor-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-attestor-operator},
     spec: {role: role/attestor-operator, subjects: {groups: [attestor-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-attestor-admin},
     spec: {role: role/attestor-admin, subjects: {groups: [attestor-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-signer-viewer},
     spec: {role: role/signer-viewer, subjects: {groups: [signer-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-signer-operator},
     spec: {role: role/signer-operator, subjects: {groups: [signer-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-signer-admin},
     spec: {role: role/signer-admin, subjects: {groups: [signer-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-sbom-viewer},
     spec: {role: role/sbom-viewer, subjects: {groups: [sbom-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-sbom-creator},
     spec: {role: role/sbom-creator, subjects: {groups: [sbom-creator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-sbom-attestor},
     spec: {role: role/sbom-attestor, subjects: {groups: [sbom-attestor]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-release-viewer},
     spec: {role: role/release-viewer, subjects: {groups: [release-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-release-manager},
     spec: {role: role/release-manager, subjects: {groups: [release-manager]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-release-publisher},
     spec: {role: role/release-publisher, subjects: {groups: [release-publisher]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-release-admin},
     spec: {role: role/release-admin, subjects: {groups: [release-admin]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-zastava-viewer},
     spec: {role: role/zastava-viewer, subjects: {groups: [zastava-viewer]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-zastava-operator},
     spec: {role: role/zastava-operator, subjects: {groups: [zastava-operator]}, scope: {tenant: acme}}}
  - {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: acme-zastava-admin},
     spec: {role: role/zastava-admin, subjects: {groups: [zastava-admin]}, scope: {tenant: acme}}}
