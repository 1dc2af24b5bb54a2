format: 1
description: One real lead-acid battery, recharged in stages and floated by ZTE's method.

packs:
  pack1: {cell: lead_acid_500ah, series: 24}  # 6 cells make 12 V; cell_capacity_ah sets the size

runtime:
  state_dir: ~/.local/state/ampgraph/zte

nodes:
  sensing: {type: cell_sensing}  # reads the driver's BatteryState on pack1/raw
  estimation: {type: soc_estimation}
  protection: {}
  # Check equalise_cell_v, float_cell_v and the compensation against the battery's data sheet.
  charge_manager: {type: zte_manager, compensation_v_per_c: -0.003}
  charger_control: {}
