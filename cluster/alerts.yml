# Prometheus alert rules for a monitor. Only another system can say that the monitor itself is down.

groups:
  - name: distprony
    rules:
      - alert: MonitorDown
        expr: up{job="distprony"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The monitor at {{ $labels.instance }} does not answer. Nothing is known of the grid."

      - alert: MonitorBlind
        expr: max without (source) (distprony_source_up) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No source has data. Nothing is known of the grid."

      - alert: SourceDown
        expr: distprony_source_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} has no data."

      - alert: GridAlarm
        expr: distprony_level{level="alarm"} == 1 or distprony_unacknowledged{level="alarm"} > 0
        labels: {severity: critical}
        annotations:
          summary: "An alarm holds now, or nobody has acknowledged it."

      - alert: GridAlert
        expr: distprony_level{level="alert"} == 1
        labels: {severity: warning}
        annotations:
          summary: "An oscillation is over its limit, or a mode's damping is low."

      - alert: MonitorInTrouble
        expr: distprony_troubles > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The monitor cannot write its log, or its paging command fails."
