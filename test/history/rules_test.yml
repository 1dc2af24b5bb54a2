# For `promtool test rules`. Samples are a minute apart.
rule_files: [../../config/prometheus/alerts.yml, ../../config/prometheus/fleet.yml]
evaluation_interval: 1m

tests:
  - name: a trip is told at once, an error once it lasts, and a warning after a quarter of an hour
    interval: 1m
    input_series:
      - {series: 'ampgraph_pack_tripped{instance="a",pack="pack1"}', values: 0 0 1x30}
      - series: 'ampgraph_fault_active{instance="a",node="n",fault="overvoltage",severity="error"}'
        values: _ _ 1x30
      - series: 'ampgraph_fault_active{instance="b",node="n",fault="imbalance",severity="warn"}'
        values: 1x30
    alert_rule_test:
      - {eval_time: 1m, alertname: PackTripped, exp_alerts: []}
      - eval_time: 2m
        alertname: PackTripped
        exp_alerts:
          - exp_labels: {instance: a, pack: pack1, urgency: now}
            exp_annotations: {summary: "a: pack1 has tripped, and needs a person"}
      - {eval_time: 2m, alertname: BatteryError, exp_alerts: []}
      - eval_time: 3m
        alertname: BatteryError
        exp_alerts:
          - exp_labels: {instance: a, node: n, fault: overvoltage, severity: error, urgency: now}
            exp_annotations: {summary: "a: overvoltage in n"}
      - {eval_time: 14m, alertname: BatteryWarning, exp_alerts: []}
      - eval_time: 15m
        alertname: BatteryWarning
        exp_alerts:
          - exp_labels: {instance: b, node: n, fault: imbalance, severity: warn, urgency: today}
            exp_annotations: {summary: "b: imbalance in n"}

  - name: an empty pack that charges, and a health that is unsure, raise nothing
    interval: 1m
    input_series:
      - {series: 'ampgraph_pack_soc_ratio{instance="a",pack="pack1"}', values: 0.05x70}
      - {series: 'ampgraph_pack_soc_ratio{instance="b",pack="pack1"}', values: 0.05x70}
      - {series: 'ampgraph_pack_current_amperes{instance="a",pack="pack1"}', values: -2x70}
      - {series: 'ampgraph_pack_current_amperes{instance="b",pack="pack1"}', values: 2x70}
      - {series: 'ampgraph_pack_soh_ratio{instance="a",pack="pack1"}', values: 0.75x70}
      - {series: 'ampgraph_pack_soh_ratio{instance="b",pack="pack1"}', values: 0.7x70}
      - {series: 'ampgraph_pack_soh_deviation_ratio{instance="a",pack="pack1"}', values: 0.02x70}
      - {series: 'ampgraph_pack_soh_deviation_ratio{instance="b",pack="pack1"}', values: 0.1x70}
      - {series: 'up{job="ampgraph",instance="c"}', values: 1 0x70}
      - {series: 'ampgraph_faults_total{instance="a",fault="no_data"}', values: 1+1x70}
      - {series: 'ampgraph_faults_total{instance="b",fault="no_data"}', values: 50x70}
    alert_rule_test:
      - eval_time: 3m
        alertname: PackNearlyEmpty
        exp_alerts:
          - exp_labels: {instance: a, pack: pack1, urgency: now}
            exp_annotations: {summary: "a: pack1 is under 10 %, and is not charging"}
      - eval_time: 61m
        alertname: PackWornOut
        exp_alerts:
          - exp_labels: {instance: a, pack: pack1, urgency: this_month}
            exp_annotations: {summary: "a: pack1 has under 80 % of its capacity"}
      - eval_time: 6m
        alertname: RobotUnreachable
        exp_alerts:
          - exp_labels: {instance: c, job: ampgraph, urgency: today}
            exp_annotations: {summary: c has not answered for five minutes}
      - eval_time: 20m
        alertname: FaultRecurs
        exp_alerts:
          - exp_labels: {instance: a, fault: no_data, urgency: today}
            exp_annotations: {summary: "a: no_data came over ten times in an hour"}

  - name: the weakest, the hottest, and those with most faults, of which the first counts too
    interval: 1m
    input_series:
      - {series: 'ampgraph_pack_soh_ratio{instance="a"}', values: 0.875x20}
      - {series: 'ampgraph_pack_soh_ratio{instance="b"}', values: 0.75x20}
      - {series: 'ampgraph_pack_temperature_celsius{instance="a"}', values: 25 48 25x18}
      - {series: 'ampgraph_pack_temperature_celsius{instance="b"}', values: 30x20}
      - {series: 'ampgraph_faults_total{instance="a",fault="x"}', values: _x5 1x15}
      - {series: 'ampgraph_faults_total{instance="b",fault="x"}', values: _x5 1 2x14}
      - {series: 'ampgraph_faults_total{instance="b",fault="y"}', values: _x9 1x11}
    promql_expr_test:
      - expr: bottomk(1, fleet:ampgraph_pack_soh_ratio:weakest10) + 0
        eval_time: 15m
        exp_samples: [{labels: '{instance="b"}', value: 0.75}]
      - expr: topk(1, fleet:ampgraph_pack_temperature_celsius:hottest10_1h) + 0
        eval_time: 15m
        exp_samples: [{labels: '{instance="a"}', value: 48}]
      - expr: fleet:ampgraph_faults:most10_1d + 0
        eval_time: 15m
        exp_samples: [{labels: '{instance="a"}', value: 1}, {labels: '{instance="b"}', value: 3}]
