format: 1
description: A real Ni-Cd battery with a reference electrode, on a plain charger.

packs:
  pack1: {cell: nicd_45ah}  # the patent's tables; ampgraph calibrate makes your own

runtime:
  state_dir: ~/.local/state/ampgraph/cea

nodes:
  sensing: {type: cell_sensing}  # reads the driver's BatteryState on pack1/raw
  estimation: {type: soc_estimation, plate: {expected: true}}  # and pack1/plate
  protection: {}
  charge_manager:
    type: toyota_manager
    probe: {alone: skip}
    charge: {current_fraction: 0.2, target_soc: 0.97}  # the tables hold up to 0.25 C
  charger_control: {}
