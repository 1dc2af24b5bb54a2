format: 1
description: A 48 V site's outage, and the staged recharge of its 500 Ah lead-acid battery.
packs:
  pack1: {cell: lead_acid_500ah, series: 24}
nodes:
  simulator:
    ambient_c: 21.15
    truth:
      pack1:
        soc: 1.0
        cooling_time_s: 28800   # large cells in a rack
        sensors: {current_noise_rate: 0.0004, current_offset_rate: 0.0004, current_step_rate: 0.0002}
    site:
      load_a: 120
      rectifiers: 6
      rectifier_a: 50
      outages:
        first: {at_s: 1800, for_s: 9000}   # 300 Ah
      duration_s: 54000
  sensing: {type: cell_sensing}
  estimation: {type: soc_estimation}
  protection: {}
  # The manager's defaults are the patent's worked example.
  charge_manager: {type: zte_manager}
  charger_control: {}
simulation:
  charge_manager.new_battery: false
