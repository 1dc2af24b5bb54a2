"""The SOC that one voltage shows on the cell file's own curve, whatever the EKF has learned."""

from math import expm1, hypot
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.samples.averages import Reading
from power_common.circuit import Array
from power_common.current import FLOW_RATE

CURVE_SOC = (0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 1.0)

_MAKERS = 3.0  # the makers behind a typical cell are more alike than all that are sold
_END_STD, _FROM_END, _MOST_STD = 0.012, 0.7, 0.15  # of SOC: all curves meet at full and at empty
_DROP_STD, _OF_SPREAD = 0.2, 0.8
_NOISE_V, _NOISE_OF_DROP, _NOISE_OF_GAP = 0.005, 0.1, 0.3
_LEAST_SOC = 0.3  # the rise of the resistances near empty is left to the curve's error
_FLAT_FROM = 0.25
_WIDEST = 0.4  # of SOC; a reading that may be further off is not used


class SocReading(NamedTuple):
    """An SOC from a voltage."""

    soc: float
    noise: float
    """The deviation of its white error."""
    per_drop: float
    """How far it moves if the real drop is larger by the whole of the file's."""


def drop_std(model: CellModel) -> float:
    """Give the deviation of the real resistive drop from the file's, as a part of that."""
    return hypot(_DROP_STD, _OF_SPREAD * model.spread.resistance)


def curve_stds(model: CellModel) -> Array:
    """Give how far the true SOC may be from the one that is read, at each of CURVE_SOC."""
    socs, circuit = np.array(CURVE_SOC), model.circuit
    makers_v = np.interp(socs, circuit.soc, model.spread.ocv_v or np.zeros(len(circuit.soc)))
    error_v = np.hypot(_MAKERS * makers_v, np.interp(socs, model.soc, model.table(25.0).error_v))
    ocv_v = circuit.ocv(socs)
    stds = (circuit.soc_at(ocv_v + error_v) - circuit.soc_at(ocv_v - error_v)) / 2.0
    most = np.minimum(_END_STD + _FROM_END * np.minimum(socs, 1.0 - socs), _MOST_STD)
    return np.asarray(np.clip(stds, _END_STD, most))


def read_soc(model: CellModel, reading: Reading, scale: float, side: float) -> SocReading | None:
    """Read with the file's drop times `scale`, on one side of the hysteresis."""
    table, soc = model.table(reading.temperature_c), 0.5
    curve_v = np.maximum.accumulate(model.curves(reading.temperature_c)[0])
    for _ in range(2):  # the resistances depend on the SOC
        drops_v, _ = model.drops(table, max(soc, _LEAST_SOC), reading.currents)
        drop_v = dot(drops_v, reading.currents)
        gap_v = model.read(table.hysteresis_v, soc)
        ocv_v = reading.voltage_v - scale * drop_v - side * gap_v
        soc = float(np.interp(ocv_v, curve_v[1:-1], model.knots[1:-1]))
    if model.profile.flat_ocv and soc > _FLAT_FROM and abs(reading.currents[0]) > FLOW_RATE:
        return None  # a small error in the drop would cross the flat, and even reach the top knee
    noise_v = hypot(_NOISE_V, _NOISE_OF_DROP * drop_v, _NOISE_OF_GAP * gap_v)
    # A worn cell's drop can be several times the file's, and must not pass for the knee.
    reach_v = 2.0 * hypot(noise_v, drop_std(model) * drop_v)
    most_v = max(reach_v, -expm1(2.0 * drop_std(model)) * drop_v)
    around_v = ocv_v + np.array([-reach_v, reach_v, most_v])
    low, high, most = np.interp(around_v, curve_v[1:-1], model.knots[1:-1]).tolist()
    if max(soc - low, most - soc) > _WIDEST:
        return None
    per_v = max(soc - low, high - soc) / reach_v  # the wider side, as a flat may be within reach
    return SocReading(soc + reading.behind, per_v * noise_v, -per_v * drop_v)
