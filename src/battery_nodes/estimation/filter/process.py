"""The process model x ← f(x, u), its Jacobian F and its noise Q. The input is a coulomb count.

The circuit's error is not white: it lasts for a good part of a discharge. It is carried as three
Gauss-Markov states, so that a thousand samples with one error do not count as independent.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.filter import layout as at
from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.model.cell_model import CellModel
from power_common.circuit import Array

_IDENTITY = np.eye(at.STATES)
_AGEING = np.zeros(at.STATES)  # the variance that each capacity moved adds
_AGEING[at.GAIN], _AGEING[at.SHAPE :] = tuning.CAPACITY_DRIFT**2, tuning.SHAPE_DRIFT_V**2
_AGEING[[at.RESISTANCE, at.POLARISATION]] = tuning.RESISTANCE_DRIFT**2


class Step(NamedTuple):
    """The input u, corrected by the state."""

    span_s: float
    hours: float
    """For which the current was measured."""
    charge: float
    """Less the sensor's offset, in rated capacities."""
    gain: float
    error_decay: float
    drop_error_decay: float


def step(x: Array, span_s: float, counted: float, counted_s: float) -> Step:
    """Take a span, for `counted_s` of which the sensor counted this much charge."""
    hours = counted_s / 3600.0
    charge, gain = counted - x.item(at.OFFSET) * hours, x.item(at.GAIN) + x.item(at.WEAR)
    decay = exp(-abs(charge) / tuning.ERROR_LASTS_SOC - span_s / tuning.ERROR_LASTS_S)
    return Step(span_s, hours, charge, gain, decay, exp(-abs(charge) / tuning.DROP_ERROR_LASTS_SOC))


def transition(model: CellModel, x: Array, u: Step) -> Array:
    """Give f(x, u)."""
    x, change = x.copy(), u.gain * u.charge
    x[at.SOC] = x.item(at.SOC) + change
    x[at.HYSTERESIS] = model.hysteresis.after(x.item(at.HYSTERESIS), change)
    x[at.ERROR] = x.item(at.ERROR) * u.error_decay
    x[at.QUICK_ERROR] = x.item(at.QUICK_ERROR) * u.drop_error_decay
    x[at.SLOW_ERROR] = x.item(at.SLOW_ERROR) * u.drop_error_decay
    return x


def jacobian(u: Step, hysteresis_left: float) -> Array:
    """Give F, with the decays taken as constants.

    h saturates, so its deviation shrinks as the range of its possible values does.
    """
    F = _IDENTITY.copy()
    F[at.SOC, at.OFFSET] = -u.gain * u.hours
    F[at.SOC, at.GAIN] = F[at.SOC, at.WEAR] = u.charge
    F[at.HYSTERESIS, at.HYSTERESIS] = hysteresis_left
    F[at.ERROR, at.ERROR] = u.error_decay
    F[at.QUICK_ERROR, at.QUICK_ERROR] = F[at.SLOW_ERROR, at.SLOW_ERROR] = u.drop_error_decay
    return F


def noise(model: CellModel, x: Array, u: Step) -> Array:
    """Give the diagonal of Q."""
    Q = _AGEING * abs(u.charge)
    counting = model.gassing.count_drift**2 * (abs(u.charge) + u.span_s / 3600.0)
    Q[at.SOC] = counting + (model.gassing.charge_drift * x.item(at.SOC)) ** 2 * max(u.charge, 0.0)
    Q[at.OFFSET] = tuning.OFFSET_DRIFT**2 * u.hours
    Q[at.ERROR] = 1.0 - u.error_decay**2
    Q[at.QUICK_ERROR] = Q[at.SLOW_ERROR] = 1.0 - u.drop_error_decay**2
    return Q
