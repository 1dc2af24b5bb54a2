# Alerts for a fleet. Each robot is one target, and its `instance` label names it.
groups:
  - name: ampgraph_alerts
    rules:
      - alert: PackTripped
        expr: ampgraph_pack_tripped == 1
        labels: {urgency: now}
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.pack }} has tripped, and needs a person"
      - alert: BatteryError
        expr: ampgraph_fault_active{severity=~"error|stale"}
        for: 30s
        labels: {urgency: now}
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.fault }} in {{ $labels.node }}"
      - alert: BatteryWarning
        expr: ampgraph_fault_active{severity="warn"}
        for: 15m
        labels: {urgency: today}
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.fault }} in {{ $labels.node }}"
      - alert: FaultRecurs
        expr: increase(ampgraph_faults_total[1h]) > 10
        labels: {urgency: today}
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.fault }} came over ten times in an hour"
      - alert: PackNearlyEmpty
        expr: ampgraph_pack_soc_ratio < 0.1 unless ampgraph_pack_current_amperes > 0
        for: 2m
        labels: {urgency: now}
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.pack }} is under 10 %, and is not charging"
      - alert: PackWornOut
        expr: ampgraph_pack_soh_ratio + 2 * ampgraph_pack_soh_deviation_ratio < 0.8
        for: 1h
        labels: {urgency: this_month}
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.pack }} has under 80 % of its capacity"
      - alert: RobotUnreachable
        expr: up{job="ampgraph"} == 0
        for: 5m
        labels: {urgency: today}
        annotations:
          summary: "{{ $labels.instance }} has not answered for five minutes"
