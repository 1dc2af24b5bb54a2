format: 1
extends: robot_pack
description: Two real packs in parallel, each behind its own contactor, on one CC-CV charger.

packs:  # add or remove entries; all need the same chemistry and series
  pack2: {cell: panasonic_18650pf, series: 16, parallel: 4}

nodes:
  # Sensing, estimation, protection and the charge manager run once for each pack.
  combiner: {switched: true}  # false for packs that are wired together
