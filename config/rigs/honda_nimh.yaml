format: 1
description: A light vehicle's Ni-MH pack is ridden and charged twice, the second time with a refresh.
packs:
  pack1: {cell: nimh_5ah, series: 20}
nodes:
  simulator:
    ambient_c: 25.0
    truth:
      pack1: {soc: 0.97}
    light_vehicle: {cycles: 2}
  sensing: {type: cell_sensing}
  estimation: {type: soc_estimation}
  protection: {}
  gauge: {}
  # The manager's defaults are the patent's figures.
  charge_manager: {type: honda_manager}
  charger_control: {}
simulation:
  charge_manager.refresh.first_count: 9   # the pack's ninth and tenth charges since a refresh
