format: 1
description: A 50 kg delivery robot with a 24 V LFP pack runs an errand with a ramp, and then charges.

packs:
  pack1: {cell: a123_lfp, series: 8, parallel: 4}

nodes:
  simulator:
    truth:
      pack1: {soc: 0.9}
    car:
      cycle_file: ../cycles/errand.csv
      body:
        mass_kg: 47  # without the pack
        drag_coefficient: 1.0
        frontal_area_m2: 0.3
        rolling_coefficient: 0.02
        wheel_radius_m: 0.1
        wheel_inertia_kg_m2: 0.02
        driven_share: 0.7
        track_m: 0.45
      pack_wh_per_kg: 90
      powertrain:
        mg1: null
        mg2:  # both wheels' motors, as one
          max_power_w: 300
          max_torque_nm: 1.2
          max_speed_rad_s: 400
          loss_map:  # assumed: copper loss by the square of torque, iron and friction loss by speed
            speeds: [0, 0.5, 1]
            torques: [0, 0.25, 0.5, 0.75, 1]
            losses: [0.000, 0.013, 0.050, 0.113, 0.200,
                     0.010, 0.023, 0.060, 0.123, 0.210,
                     0.030, 0.043, 0.080, 0.143, 0.230]
        mg2_reduction: 20
        final_drive: 1
        gear_efficiency: 0.85
        inverter_efficiency: 0.95
      auxiliary_w: 40  # the computer and the lidar
      mains: {max_current_a: 1.2}
      ramp_mps2: 1
      charge_step_s: 5
  sensing: {type: cell_sensing}
  estimation: {type: soc_estimation}
  protection: {}
  range_gauge: {}
  charge_manager: {type: cccv_manager}
  charger_control: {}
