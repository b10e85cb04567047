# PdpReplicaBehind takes the replicas of one job to follow one Redis.
groups:
  - name: pdp
    rules:
      - alert: PdpAbsent
        expr: absent(pdp_ready)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No server can be scraped."
      - alert: PdpDown
        expr: up == 0 and on (job, instance) max_over_time(pdp_ready[1h])
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped any more."
      - alert: PdpNotReady
        expr: pdp_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no fresh policies, and refuses every call."
      - alert: PdpSnapshotAging
        expr: pdp_snapshot_age_seconds > 60
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot confirm its policies with Redis, and stops answering at --max-staleness."
      - alert: PdpHeldBack
        expr: pdp_held_back == 1
        labels: {severity: critical}
        annotations:
          summary: "Redis has lost changes that {{ $labels.instance }} has; run `pdp recover` before --max-staleness is up."
      - alert: PdpStoreErrors
        expr: increase(pdp_store_errors_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps failing to load policies; its log says why."
      - alert: PdpReplicaBehind
        expr: pdp_revision < on (job) group_left max by (job) (pdp_revision offset 1m)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} lacks a revision that another replica had minutes ago."
      - alert: PdpShedding
        expr: rate(pdp_shed_total[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is overloaded, and refuses calls."
      - alert: PdpSlowChecks
        expr: histogram_quantile(0.99, sum by (job, le) (rate(pdp_call_duration_seconds_bucket{call=~"Check|ExtAuthz|ForwardAuth"}[5m]))) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "More than one check in a hundred takes over 10 ms."
      - alert: PdpDecisionLogDropping
        expr: increase(pdp_telemetry_dropped_total{signal="decisions"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is losing lines of the decision log."
