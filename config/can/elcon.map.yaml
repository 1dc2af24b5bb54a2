# What the signals of elcon.dbc mean to the CAN bridge.
format: 1
bitrate: 250000
read:
  no_mains: InputWrong
  charger_faults: [HardwareFault, Hot]
  # These two do not stop the command, since the charger may need one to clear them.
  warnings: [BatteryAbsentOrReversed, NoCommandHeard]
write:
  voltage: VoltageCeiling
  current: CurrentCeiling
  disable: Stop
