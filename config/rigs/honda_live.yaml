format: 1
description: One real Ni-MH pack, charged short of full by Honda's method, with its gauge.

packs:
  pack1: {cell: nimh_5ah, series: 20}  # set series, and cell_capacity_ah for another size

runtime:
  state_dir: ~/.local/state/ampgraph/honda

nodes:
  sensing: {type: cell_sensing}  # reads the driver's BatteryState, with a temperature, on pack1/raw
  estimation: {type: soc_estimation}
  protection: {}
  gauge: {}
  charge_manager:
    type: honda_manager
    refresh: {discharge_rate: 0}  # 0.2 if the charger has a discharger, and may empty the pack
  charger_control: {}
