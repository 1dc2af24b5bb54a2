format: 1
extends: robot_two_packs
description: A simulated robot sets off on the fuller of two packs. The other joins, and both are charged.

nodes:
  simulator:
    truth:
      pack1: {soc: 0.85}
      pack2: {soc: 0.55, capacity_scale: 0.85, resistance_scale: 1.5}
    dock: {work_s: 2700, work_rate: 0.5}

simulation:
  runtime.state_dir: ""
