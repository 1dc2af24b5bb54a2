format: 1
description: One real pack, with sensing, estimation, protection and CC-CV charging.

packs:
  # With no cell taps, add full_voltage_v from the label: it confirms the cell and the count.
  pack1: {cell: panasonic_18650pf, series: 16, parallel: 4}

runtime:
  state_dir: ~/.local/state/ampgraph

nodes:
  sensing: {type: cell_sensing}  # reads the driver's BatteryState on pack1/raw
  estimation: {type: soc_estimation}
  protection: {}
  charge_manager: {type: cccv_manager}
  charger_control: {}
