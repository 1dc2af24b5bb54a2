format: 1
description: Two real stores, each behind its own converter, are probed and charged.

packs:
  pack1: {cell: panasonic_18650pf, series: 96, parallel: 16}
  pack2: {cell: panasonic_18650pf, series: 84, parallel: 12}

runtime:
  state_dir: ~/.local/state/ampgraph/toyota

nodes:
  sensing: {type: cell_sensing}  # reads each driver's BatteryState on packN/raw
  estimation: {type: soc_estimation, probe: {}}
  protection: {}
  charge_manager:  # reads the mains from charger/state
    type: toyota_manager
    charge: {target_soc: 0.95, max_power_w: 6600}
  converter_control: {}  # reads vehicle/bus, and writes converter/command
