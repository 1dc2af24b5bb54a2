format: 1
description: Two real manganese Li-ion batteries behind switches, kept from their worst SOC by NEC's method.

packs:  # 1 to 16, all with the same series
  pack1: {cell: leaf_lmo, series: 14, parallel: 2}
  pack2: {cell: leaf_lmo, series: 14, parallel: 2}

runtime:
  state_dir: ~/.local/state/ampgraph/nec

nodes:
  sensing: {type: cell_sensing}  # reads each driver's BatteryState on PACK/raw
  estimation: {type: soc_estimation}
  protection: {}
  charge_manager: {type: nec_manager, charge_on_mains: false}  # true for a vehicle
  bank_control: {}  # precharge_rate must be that of the switches' own precharge paths
