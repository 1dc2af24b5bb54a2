format: 1
description: The current loops and neutral-point charging, against inductor and bus dynamics.
packs:
  pack1: {cell: panasonic_18650pf, series: 96, parallel: 20, full_voltage_v: 403.2}
  pack2: {cell: panasonic_18650pf, series: 72, parallel: 20, full_voltage_v: 302.4}
nodes:
  simulator:
    truth:
      pack1: {soc: 0.5, sensors: {cell_taps: false}}
      pack2: {soc: 0.6, sensors: {cell_taps: false}}
    bench: {}
  sensing: {type: cell_sensing}
  estimation: {type: soc_estimation}
  protection: {}
  converter_control: {}
