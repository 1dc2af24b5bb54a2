"""A cell's charge map: the currents that hold its anode just over the potential of lithium.

The continuous table is the current of a charge from empty that holds the anode at the margin all
the way. No charge that keeps to it builds steeper gradients in the cell, wherever it starts.
"""

import numpy as np

from ampgraph.electrochemistry.dfn import Dfn
from ampgraph.electrochemistry.parameters import Parameters
from power_common.cell.charge_map import ChargeMap, Table
from power_common.circuit import Array
from power_common.operating_limits import PULSE_S

MARGIN_V = 0.006
"""For the model's error and a resistance that grows with age. Protection adds one for the SOC."""
_STEP_SOC = 0.005
_LEAST_RATE = 0.02
_SETTLE_S = 36_000.0  # for the materials of a blend to share their lithium
_SOC = np.linspace(0.0, 1.0, 21).round(2)
_BAND_C = 0.5  # under the hottest temperature, over which the current falls
_HOT_RATE = 0.1  # which hardly warms a cell


def continuous_rates(cell: Parameters, celsius: Array, soc: Array, top_rate: float) -> Array:
    """Give the rate at each temperature and SOC."""
    model = Dfn(cell, celsius, np.zeros_like(celsius), charging=True)
    capacity_ah = cell.capacity_ah
    socs, rates = [np.zeros_like(celsius)], [np.full_like(celsius, top_rate)]
    while (going := (socs[-1] < soc.max()) & (rates[-1] > _LEAST_RATE)).any():
        dt_s = 3600.0 * _STEP_SOC / np.maximum(rates[-1], _LEAST_RATE)
        model.refill_positive()
        step = model.step(going * top_rate * capacity_ah, dt_s, anode_v=MARGIN_V)
        rates.append(np.minimum(step.current_a / capacity_ah, rates[-1]))
        socs.append(socs[-1] + step.current_a / capacity_ah * dt_s / 3600.0)
    runs = zip(np.transpose(socs), np.transpose(rates), strict=True)
    return np.array([np.interp(soc, *run) for run in runs]).clip(_LEAST_RATE)


def pulse_rates(cell: Parameters, celsius: Array, soc: Array, top_rate: float) -> Array:
    """Give the rate that a rested cell takes for the whole of a pulse."""
    temperatures_c, socs = np.meshgrid(celsius, soc, indexing="ij")
    model = Dfn(cell, temperatures_c.ravel(), socs.ravel(), charging=True)
    model.step(0.0, _SETTLE_S)
    model.refill_positive()
    for _ in range(4):
        step = model.step(top_rate * cell.capacity_ah, PULSE_S / 4.0, anode_v=MARGIN_V)
    rates = step.current_a.reshape(socs.shape) / cell.capacity_ah
    return np.minimum.accumulate(rates, axis=1).clip(_LEAST_RATE)


def as_table(rates: Array) -> Table:
    """Round down to three digits."""
    unit = 10.0 ** (np.floor(np.log10(rates)) - 2.0)
    return tuple(map(tuple, (np.floor(rates / unit + 1e-6) * unit).round(5).tolist()))


def charge_map(cell: Parameters, top_rate: float, hottest_c: float) -> ChargeMap:
    """Give the map up to a rate. It falls steeply at `hottest_c`, to hold the cell under that."""
    warmest_c = hottest_c - _BAND_C
    celsius = np.append(np.arange(0.0, warmest_c - 1.0, 5.0), warmest_c)
    rates = continuous_rates(cell, celsius, _SOC, top_rate)
    pulses = np.maximum(pulse_rates(cell, celsius, _SOC, top_rate), rates)
    return ChargeMap(
        soc=tuple(_SOC.tolist()),
        temperatures_c=(*celsius.round(2).tolist(), hottest_c),
        rates=as_table(np.vstack([rates, np.minimum(rates[-1], _HOT_RATE)])),
        pulse_rates=as_table(np.vstack([pulses, pulses[-1]])),
    )
