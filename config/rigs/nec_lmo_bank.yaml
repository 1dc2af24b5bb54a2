format: 1
description: A day in a solar house, whose four Leaf batteries cross their worst SOC one at a time.
packs:
  pack1: {cell: leaf_lmo, series: 14, parallel: 2}
  pack2: {cell: leaf_lmo, series: 14, parallel: 2}
  pack3: {cell: leaf_lmo, series: 14, parallel: 2}
  pack4: {cell: leaf_lmo, series: 14, parallel: 2}
nodes:
  simulator:
    truth:
      pack1: {soc: 0.24}
      pack2: {soc: 0.22}
      pack3: {soc: 0.26, capacity_scale: 0.95}
      pack4: {soc: 0.20}
    house:
      max_step_s: 60
      cables_ohm: {pack4: 0.008}
      heater: {level: 0.7}
      # The sun fails once inside the band, and the load stops there once.
      # Remove the script (--set simulator.house.script=null) to get a synthetic year.
      script:
        minutes: [10,  60,   45,  30,  150,  30,  130,  40,  150,  20]
        solar_w: [0,   1300, 1500, 200, 1600, 300, 0,    0,   0,    0]
        load_w:  [20,  300,  300, 200, 300,  300, 1200, 20,  1100, 20]
  sensing: {type: cell_sensing}
  estimation: {type: soc_estimation}
  protection: {}
  charge_manager: {type: nec_manager, charge_on_mains: false}
  bank_control: {}
