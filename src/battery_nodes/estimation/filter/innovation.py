"""From the measurement model to the H, y and R of one update. Nothing here changes any state."""

from math import hypot, sqrt
from typing import NamedTuple

from battery_nodes.estimation.filter import layout as at
from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.filter.measurement import Measurement
from battery_nodes.estimation.filter.past_load import PastLoad
from battery_nodes.estimation.filter.state import State
from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.samples.averages import Reading
from power_common.circuit import Array

_LEAST_SECANT = 0.015
_MEAN_OF_BEND = 2.0 / 3.0  # by which a parabola's mean lies off its middle
_MIDDLE = at.SHAPE + at.SHAPE_SOC.index(0.5)


class OperatingPoint(NamedTuple):
    """The mean cell as a source behind its resistances."""

    source_v: float
    """The measured voltage less the drops."""
    slope_v: float
    drops_v: list[float]
    """Across R0 and each branch, at 1C."""
    currents: list[float] = []  # noqa: RUF012

    @property
    def voltage_v(self) -> float:
        """As measured."""
        return self.source_v + dot(self.drops_v, self.currents)


class Innovation(NamedTuple):
    """A measured voltage against the model's."""

    H: Array
    y: float
    R: float
    drop_v: float
    misfit_v: float
    """The innovation with the three error states left out, as they are from `drop_v`."""
    misfit_std_v: float
    """Its standard deviation, were the SOC right."""
    point: OperatingPoint


def linearise(model: CellModel, state: State, past: PastLoad, reading: Reading) -> Innovation:
    """Compare a voltage with the model's."""
    cell = Measurement(model, state.x.tolist(), past.memory, reading)
    slope_v, bend_v = _secant(model, state, cell)
    extra_v = model.extra_error_v(reading.known_current, sum(cell.drops_v))
    error_v = hypot(cell.error_v, extra_v)
    std_v = hypot(
        tuning.LASTING_OF_ERROR * cell.error_v,
        extra_v,
        tuning.DROP_ERROR * cell.drop_v,
        tuning.LASTING_OF_BEND * bend_v,
    )
    H = approximate(cell.jacobian(std_v), cell, reading, slope_v)
    y = reading.voltage_v - cell.voltage(std_v) - _MEAN_OF_BEND * bend_v
    R = _noise(past, reading, cell.drops_v, error_v, bend_v)

    drop_v, (low, high, weight), P = cell.learned_drop_v, cell.knots, state.P
    unlearned = (1.0 - weight) * P.item(low, low) + weight * P.item(high, high)
    unlearned += P.item(at.RESISTANCE, at.RESISTANCE) * drop_v**2
    misfit_std_v = hypot(error_v, tuning.KNEE_DROP_ERROR * drop_v, sqrt(max(unlearned, 0.0)))
    point = OperatingPoint(reading.voltage_v - cell.drop_v, slope_v, cell.drops_v, cell.currents)
    return Innovation(
        H, y, R, drop_v, reading.voltage_v - drop_v - cell.rest_v, misfit_std_v, point
    )


def approximate(H: Array, cell: Measurement, reading: Reading, secant_v: float) -> Array:
    """Replace the local slopes over SOC in an exact Jacobian, since fitted tables ripple.

    The OCV's tangent gives way to its secant. The resistances' slope counts in part for the SOC,
    never so far as to undo that secant, and not at all for the currents. The charge within one
    window is too little to be evidence of the capacity.
    """
    drop_slope_v = tuning.DROP_SLOPE * cell.resistance * cell.file_drop_slope_v
    H[at.SOC] = max(secant_v + drop_slope_v, 0.5 * secant_v)
    H[at.OFFSET] = -sum(cell.drops_v) * reading.has_current
    H[at.PAST_LOAD] = dot(cell.drops_v, cell.memory)
    H[at.GAIN] = H[at.WEAR] = 0.0
    return H


def _secant(model: CellModel, state: State, cell: Measurement) -> tuple[float, float]:
    """Give the OCV's slope across the SOC's uncertainty, and the curve's bend from that line."""
    reach, soc = max(sqrt(3.0 * state.variance(at.SOC)), _LEAST_SECANT), cell.soc
    below = min(reach, max(soc, _LEAST_SECANT))
    above = min(reach, max(1.0 - soc, _LEAST_SECANT / 3.0))
    low_v = model.read(cell.table.ocv_v, soc - below)
    slope_v = max((model.read(cell.table.ocv_v, soc + above) - low_v) / (below + above), 0.0)
    bend_v = 0.5 * (low_v + slope_v * below - cell.ocv_v)
    is_odd = abs(state.x.item(_MIDDLE)) > tuning.ODD_SHAPE_V
    if is_odd and state.P.item(at.WEAR, at.WEAR) < tuning.SETTLED_WEAR**2:
        slope_v = max(slope_v + cell.shape_slope_v, 0.2 * slope_v)
    elif state.family and state.family.share:
        low, high, _ = cell.knots
        slope_v = max(slope_v + state.family.slope_v(low, high), 0.2 * slope_v)
    return slope_v, bend_v


def _noise(
    past: PastLoad, reading: Reading, drops_v: list[float], error_v: float, bend_v: float
) -> float:
    """Give R, the variance of the white part of the error."""
    load_v = tuning.NOISE_OF_LOAD * sum(drops_v) * reading.rms_current
    white_v = hypot(tuning.NOISE_V, load_v, tuning.NOISE_OF_ERROR * error_v, bend_v)
    R = white_v**2 * max(tuning.NOISE_SPAN_S / reading.span_s, tuning.LEAST_NOISE_SHARE)
    if past.age_s < tuning.UNSETTLED_S:  # one past load does not describe all the quick branches
        R += (tuning.UNSETTLED_NOISE * dot(drops_v[1:-1], past.memory)) ** 2
    return R
