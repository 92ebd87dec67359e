# For `promtool test rules`: a monitor that goes blind after two minutes, fails to page, and dies after six.
rule_files: [../../cluster/alerts.yml]
evaluation_interval: 10s
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="distprony"}', values: 1x5 0x5}
      - {series: 'distprony_source_up{source="north"}', values: 1 1 0x3 stale}
      - {series: 'distprony_source_up{source="south"}', values: 1 0x4 stale}
      - {series: 'distprony_level{level="alert"}', values: 0 1 0x3 stale}
      - {series: distprony_troubles, values: 0 0 0 1x2 stale}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 30s, exp_samples: []}
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 110s
        exp_samples: [{labels: '{alertname="GridAlert"}', value: 1}]
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="MonitorBlind"}', value: 1}
          - {labels: '{alertname="SourceDown"}', value: 2}
          - {labels: '{alertname="MonitorInTrouble"}', value: 1}
      - expr: *firing
        eval_time: 8m
        exp_samples: [{labels: '{alertname="MonitorDown"}', value: 1}]
