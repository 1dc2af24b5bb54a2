format: 1
name: nimh
source: The simulated Ni-MH cell, which is fitted to GNU DataExplorer's sample logs (W. Bruegmann and
  contributors)
notes:
- Give the capacity of one cell as --capacity, or as a pack's cell_capacity_ah.
chemistry: nimh
capacity_ah: 1.0
limits:
  full_v: 1.65
  empty_v: 0.9
  max_charge_a: 1.0
  max_discharge_a: 5.0
  high_voltage_v: {warn: 1.695, derate: 1.71, trip: 1.8}
  low_voltage_v: {warn: 0.9, derate: 0.825, trip: 0.6}
  charge_current_a: {warn: 1.05, derate: 1.1, trip: 1.5}
  discharge_current_a: {warn: 5.25, derate: 5.5, trip: 7.5}
  charge_hot_c: {warn: 55.0, derate: 57.0, trip: 62.0}
  charge_cold_c: {warn: 0.0, derate: 0.0, trip: -5.0}
  discharge_hot_c: {warn: 55.0, derate: 60.0, trip: 65.0}
  discharge_cold_c: {warn: -20.0, derate: -22.0, trip: -30.0}
  imbalance_v: {warn: 0.2, derate: 0.3, trip: 0.5}
  discharge_imbalance_v: {warn: 0.4, derate: 0.6, trip: 0.9}
  debounce_s: 0.3
circuit:
  soc: [0.0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1.0]
  ocv_v: [1.119, 1.18, 1.212, 1.239, 1.267, 1.284, 1.296, 1.307, 1.318, 1.329, 1.343, 1.366, 1.387, 1.415,
    1.447]
  hysteresis_v: [0.046, 0.046, 0.046, 0.046, 0.046, 0.046, 0.046, 0.046, 0.046, 0.046, 0.046, 0.046, 0.046,
    0.046, 0.046]
  hysteresis_span: 0.13
  charge_efficiency: 0.98
  temperatures_c: [0.0, 25.0, 50.0]
  time_constants_s: [4.0]
  knees_a: []
  resistances_ohm:
  - - [0.0405, 0.0405, 0.0405, 0.0405, 0.0405, 0.0405, 0.0405, 0.0405, 0.0405, 0.0405, 0.0405, 0.0405,
      0.0405, 0.0405, 0.0405]
    - [0.028, 0.028, 0.028, 0.028, 0.028, 0.028, 0.028, 0.028, 0.028, 0.028, 0.028, 0.028, 0.028, 0.028,
      0.028]
    - [0.019, 0.019, 0.019, 0.019, 0.019, 0.019, 0.019, 0.019, 0.019, 0.019, 0.019, 0.019, 0.019, 0.019,
      0.019]
  - - [0.407, 0.27, 0.209, 0.168, 0.135, 0.121, 0.114, 0.112, 0.114, 0.121, 0.135, 0.168, 0.209, 0.27,
      0.345]
    - [0.278, 0.154, 0.108, 0.0815, 0.0625, 0.0545, 0.0515, 0.0505, 0.0515, 0.0545, 0.0625, 0.0815, 0.108,
      0.154, 0.22]
    - [0.162, 0.0735, 0.048, 0.0355, 0.0265, 0.023, 0.0215, 0.0215, 0.0215, 0.023, 0.0265, 0.0355, 0.048,
      0.0735, 0.116]
  ocv_shift_v: []
  depletion_per_a: []
  error_v: []
spread:
  capacity: 0.15
  resistance: 0.4
  polarisation: 0.0
  ocv_v: [0.015, 0.015, 0.015, 0.015, 0.015, 0.015, 0.015, 0.015, 0.015, 0.015, 0.015, 0.015, 0.015, 0.015,
    0.015]
