format: 1
extends: cea_live
description: A Ni-Cd cell with a reference electrode spends a night and a day on solar duty.

nodes:
  simulator:
    ambient_c: 25
    truth:
      pack1: {soc: 0.9, sensors: {reference_electrode: true}}
    solar: {swing_c: 25}  # the air goes from 0 to 50 C

simulation:
  runtime.state_dir: ""
  pack1.cell: nicd_45ah_simulated  # made by: ampgraph calibrate --simulate
  estimation.initial_soc: 0.5
  charge_manager.charge.target_soc: 0.79  # reached before the afternoon's heat would stop the charge
