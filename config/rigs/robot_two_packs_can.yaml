format: 1
extends: robot_two_packs
description: Two 48 V LFP packs wired together, each with a Pylontech-style BMS on its own CAN bus, and an Elcon-style charger.

packs:
  pack1: {cell: lfp, series: 15, parallel: 1, cell_capacity_ah: 50}
  pack2: {cell: lfp, series: 15, parallel: 1, cell_capacity_ah: 50}

nodes:
  combiner: {switched: false}  # such a BMS takes no command to open
  # The interface `virtual` reaches no hardware; for that, use socketcan, pcan, kvaser, ...
  bms1: {type: can_bridge, pack: pack1, dbc_file: pylontech, interface: virtual, channel: can0}
  bms2: {type: can_bridge, pack: pack2, dbc_file: pylontech, interface: virtual, channel: can1}
  charger: {type: can_bridge, dbc_file: elcon, interface: virtual, channel: can2}
