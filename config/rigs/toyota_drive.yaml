format: 1
extends: toyota_dual_storage
description: The two-store car, with its pedal going through drive control to both motor-generators.

nodes:
  drive_control: {}  # reads drive/state, and writes drive/command
  range_gauge: {}
