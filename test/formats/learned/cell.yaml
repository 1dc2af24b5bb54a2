format: 1
chemistry: li_ion
capacity_ah: 2.9
circuit:
  soc: [0.0, 0.1, 0.5, 1.0]
  ocv_v: [3.0, 3.4, 3.7, 4.18]
  time_constants_s: [100.0]
  resistances_ohm:
  - [[0.06, 0.04, 0.03, 0.03]]
  - [[0.04, 0.03, 0.02, 0.02]]
spread:
  capacity: 0.03
  resistance: 0.3
  polarisation: 1.5
  ocv_v: [0.1, 0.05, 0.03, 0.03]
