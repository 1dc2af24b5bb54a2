format: 1
extends: toyota_live
description: A car with two stores drives, probes them against each other, charges and probes again.

nodes:
  simulator:
    truth:
      pack1: {soc: 0.7}
      pack2: {soc: 0.6, resistance_scale: 1.1, sensors: {current_offset_rate: -0.002}}
    car: {}

simulation:
  runtime.state_dir: ""
  pack1_estimation.initial_soc: 0.5  # both start 20 points wrong
  pack2_estimation.initial_soc: 0.8
