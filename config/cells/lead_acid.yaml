format: 1
name: lead_acid
source: Scaled from a 12 V, 17 Ah battery measured by V. Sulzer et al., arXiv:1902.01774
notes:
- Give the capacity of one cell as --capacity, or as a pack's cell_capacity_ah.
chemistry: lead_acid
capacity_ah: 1.0
limits:
  full_v: 2.45
  empty_v: 1.7
  max_charge_a: 0.3
  max_discharge_a: 3.0
  high_voltage_v: {warn: 2.48, derate: 2.49, trip: 2.55}
  low_voltage_v: {warn: 1.7, derate: 1.65, trip: 1.5}
  charge_current_a: {warn: 0.315, derate: 0.33, trip: 0.45}
  discharge_current_a: {warn: 3.15, derate: 3.3, trip: 4.5}
  charge_hot_c: {warn: 48.0, derate: 50.0, trip: 55.0}
  charge_cold_c: {warn: -15.0, derate: -15.0, trip: -20.0}
  discharge_hot_c: {warn: 55.0, derate: 60.0, trip: 65.0}
  discharge_cold_c: {warn: -20.0, derate: -22.0, trip: -30.0}
  imbalance_v: {warn: 0.2, derate: 0.3, trip: 0.5}
  discharge_imbalance_v: {warn: 0.4, derate: 0.6, trip: 0.9}
  debounce_s: 0.3
circuit:
  soc: [-0.1, 0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
  ocv_v: [1.867, 1.903, 1.938, 1.972, 2.003, 2.034, 2.062, 2.089, 2.115, 2.138, 2.161, 2.181]
  hysteresis_v: []
  hysteresis_span: 0.1
  charge_efficiency: 1.0
  temperatures_c: [0.0, 25.0, 50.0]
  time_constants_s: [60.0]
  knees_a: [0.04]
  resistances_ohm:
  - - [0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17]
    - [0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17]
    - [0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0.17]
  - - [1.28, 1.28, 1.28, 1.28, 1.28, 1.28, 0.994, 0.728, 0.584, 0.478, 0.387, 0.304]
    - [1.19, 1.19, 1.19, 1.19, 0.865, 0.66, 0.546, 0.455, 0.387, 0.334, 0.281, 0.228]
    - [1.11, 1.11, 1.11, 0.698, 0.539, 0.44, 0.372, 0.319, 0.273, 0.228, 0.197, 0.167]
  ocv_shift_v: []
  depletion_per_a: []
  error_v: []
spread:
  capacity: 0.15
  resistance: 0.4
  polarisation: 0.0
  ocv_v: [0.05, 0.05, 0.044, 0.038, 0.032, 0.026, 0.02, 0.02, 0.02, 0.02, 0.02, 0.02]
