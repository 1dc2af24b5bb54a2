# A fleet's questions. Each rule keeps the ten worst packs; sort or sort_desc puts them in order.
groups:
  - name: ampgraph_fleet
    rules:
      - record: fleet:ampgraph_pack_soh_ratio:weakest10
        expr: bottomk(10, ampgraph_pack_soh_ratio)
      - record: fleet:ampgraph_pack_temperature_celsius:hottest10_1h
        expr: topk(10, max_over_time(ampgraph_pack_temperature_celsius[1h]))
      # A fault's counter appears with its first count, which `increase` cannot see. So a counter
      # that is under a day old is taken whole.
      - record: fleet:ampgraph_faults:most10_1d
        expr: |
          topk(10, sum by (instance, pack, serial) (
              (increase(ampgraph_faults_total[1d]) and ampgraph_faults_total offset 1d)
            or
              max_over_time(ampgraph_faults_total[1d])
          ) > 0)
