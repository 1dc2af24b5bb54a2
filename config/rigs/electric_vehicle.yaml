format: 1
description: A small electric car, with one pack on the bus and one motor, drives and then charges by CC-CV.

packs:
  pack1: {cell: panasonic_18650pf, series: 96, parallel: 53}

nodes:
  simulator:
    truth:
      pack1: {soc: 0.98, cooling_time_s: 5400, cycle_life: 1000}
    car:
      body: {mass_kg: 1260}  # without the pack, which adds 340 kg
      pack_wh_per_kg: 160
      powertrain: {mg1: null}
      climate: {heater_w: 3000, cooler_w: 2000, cabin_w_per_k: 60}
      charge_step_s: 10
  sensing: {type: cell_sensing}
  estimation: {type: soc_estimation}
  protection: {}
  range_gauge: {}
  charge_manager: {type: cccv_manager}
  charger_control: {}
