# What the signals of pylontech.dbc mean to the CAN bridge, and to --dbc.
format: 1
bitrate: 500000
timeout_s: 3.0  # the frames come once a second
read:
  voltage: Voltage
  current: Current
  temperature: Temperature
  soc: StateOfCharge
  charge_limit: ChargeCurrentLimit
  discharge_limit: DischargeCurrentLimit
  charge_voltage: ChargeVoltage
  discharge_voltage: DischargeVoltage
  charge_enable: ChargeAllowed
  discharge_enable: DischargeAllowed
  # A pack that is too cold to charge can still drive, until the BMS's own flag says otherwise.
  charge_alarms: [Overvoltage, ChargeOvercurrent, Hot, Cold, SystemError*]
  discharge_alarms: [Undervoltage, DischargeOvercurrent, Hot, SystemError*]
  charge_requests: [ForceChargeRequest*]
  full_charge_request: FullChargeRequest
  warnings: ["*Warning"]
  mains: none  # a BMS knows nothing of the charger
write:
  heartbeats: [KeepAlive]
