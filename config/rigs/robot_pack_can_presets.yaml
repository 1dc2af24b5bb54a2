format: 1
extends: robot_pack
description: A 48 V LFP pack with a Pylontech-style BMS on one CAN bus, and an Elcon-style charger on another.

packs:
  pack1: {cell: lfp, series: 15, parallel: 1, cell_capacity_ah: 50}

nodes:
  # The interface `virtual` reaches no hardware; for that, use socketcan, pcan, kvaser, ...
  bms: {type: can_bridge, dbc_file: pylontech, interface: virtual, channel: can0}
  charger: {type: can_bridge, dbc_file: elcon, interface: virtual, channel: can1}
