# promtool test rules alerts-test.yaml
rule_files: [alerts.yaml]
tests:
  - name: every alert fires for the sick replica, and none for the well one
    interval: 1m
    input_series:
      - {series: 'pdp_ready{job="well", instance="a"}', values: 1x20}
      - {series: 'pdp_ready{job="sick", instance="b"}', values: 0x20}
      - {series: 'pdp_snapshot_age_seconds{job="well", instance="a"}', values: 1x20}
      - {series: 'pdp_snapshot_age_seconds{job="sick", instance="b"}', values: 0+60x20}
      - {series: 'pdp_held_back{job="well", instance="a"}', values: 0x20}
      - {series: 'pdp_held_back{job="sick", instance="b"}', values: 1x20}
      - {series: 'pdp_store_errors_total{job="well", instance="a"}', values: 3x20}
      - {series: 'pdp_store_errors_total{job="sick", instance="b"}', values: 0+1x20}
      - {series: 'pdp_revision{job="sick", instance="a"}', values: 7+1x20}
      - {series: 'pdp_revision{job="sick", instance="b"}', values: 7x20}
      - {series: 'pdp_shed_total{job="well", instance="a"}', values: 5x20}
      - {series: 'pdp_shed_total{job="sick", instance="b"}', values: 0+9x20}
      - {series: 'pdp_telemetry_dropped_total{job="well", instance="a", signal="decisions"}', values: 0x20}
      - {series: 'pdp_call_duration_seconds_bucket{job="well", call="Check", le="0.01"}', values: 0+100x20}
      - {series: 'pdp_call_duration_seconds_bucket{job="well", call="Check", le="0.1"}', values: 0+100x20}
      - {series: 'pdp_call_duration_seconds_bucket{job="well", call="Check", le="+Inf"}', values: 0+100x20}
      - {series: 'pdp_telemetry_dropped_total{job="sick", instance="b", signal="decisions"}', values: 0+1x20}
      - {series: 'pdp_call_duration_seconds_bucket{job="sick", call="Check", le="0.01"}', values: 0+50x20}
      - {series: 'pdp_call_duration_seconds_bucket{job="sick", call="Check", le="0.1"}', values: 0+100x20}
      - {series: 'pdp_call_duration_seconds_bucket{job="sick", call="Check", le="+Inf"}', values: 0+100x20}
    promql_expr_test:
      - expr: count by (job) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples: [{labels: '{job="sick"}', value: 8}]
  - name: the only server dies
    interval: 1m
    input_series:
      - {series: 'pdp_ready{job="pdp", instance="a"}', values: 1 1 stale}
      - {series: 'up{job="pdp", instance="a"}', values: 1 1 0x10}
      - {series: 'up{job="other", instance="b"}', values: 0x12}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{alertname="PdpAbsent"}', value: 1}, {labels: '{alertname="PdpDown"}', value: 1}]
