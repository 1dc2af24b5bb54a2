"""The EKF's state x and covariance P, their prior and their bounds."""

from dataclasses import dataclass, field, replace
from math import hypot

import numpy as np

from battery_nodes.estimation.capacity.wear import WearTest
from battery_nodes.estimation.filter import layout as at
from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.filter.curve_family import CurveFamily
from battery_nodes.estimation.model.cell_model import CellModel
from power_common.circuit import Array

_BOUNDS = {
    at.SOC: (-np.inf, 1.05),
    at.OFFSET: (-0.5, 0.5),
    at.GAIN: (0.6, 3.0),
    at.RESISTANCE: (0.1, 10.0),
    at.PAST_LOAD: (-20.0, 20.0),
    at.HYSTERESIS: (-1.0, 1.0),
    **dict.fromkeys((at.ERROR, at.QUICK_ERROR, at.SLOW_ERROR), (-8.0, 8.0)),
}
_LOWEST, _HIGHEST = np.array([_BOUNDS.get(k, (-5.0, 5.0)) for k in range(at.STATES)]).T.copy()


def prior(model: CellModel, offset_std: float, capacity_std: float) -> tuple[Array, Array]:
    """Give x and P for a pack of which only the cell file is known."""
    x, stds = np.zeros(at.STATES), np.zeros(at.STATES)
    spread, error = model.spread, model.profile.model_error
    x[[at.SOC, at.GAIN, at.RESISTANCE]] = 0.5, 1.0, 1.0
    stds[[at.SOC, at.OFFSET, at.GAIN]] = tuning.GUESS_STD, offset_std, capacity_std
    resistance_std = max(spread.resistance, error.worn_resistance)
    stds[at.RESISTANCE] = hypot(tuning.RESISTANCE_STD, resistance_std)
    stds[at.POLARISATION] = hypot(error.polarisation, spread.polarisation)
    stds[at.CREEP] = hypot(tuning.CREEP_STD, spread.resistance, 2.0 * error.polarisation)
    P = np.diag(stds**2)
    P[at.SHAPE :, at.SHAPE :] = _shape_covariance(model, 0.0)
    return x, P


def _shape_covariance(model: CellModel, share_of_fall: float) -> Array:
    socs, spread = np.array(at.SHAPE_SOC), model.spread
    error_v = np.interp(socs, model.soc, model.table(25.0).error_v)
    makers_v = np.interp(socs, model.circuit.soc, spread.ocv_v) if spread.ocv_v else 0.0
    knee_v = model.ocv(socs + tuning.KNEE_SHIFT * (1.0 - socs)) - model.ocv(socs)
    stds_v = np.sqrt((tuning.SHAPE_OF_ERROR * error_v) ** 2 + makers_v**2 + knee_v**2)
    stds_v = np.hypot(stds_v, share_of_fall * (model.ocv(np.ones(1)) - model.ocv(socs)))
    correlation = np.exp(-np.abs(np.subtract.outer(socs, socs)) / tuning.SHAPE_WIDTH)
    return np.asarray(correlation * np.outer(stds_v, stds_v) + tuning.SENSOR_BIAS_V**2)


@dataclass
class State:
    """The estimate of a pack's mean cell. `layout.py` names the elements of x."""

    x: Array
    P: Array
    lowest_soc: float
    wear: WearTest = field(default_factory=WearTest)
    family: CurveFamily | None = None

    def copy(self) -> "State":
        """Give an independent copy."""
        family = replace(self.family) if self.family else None
        return State(self.x.copy(), self.P.copy(), self.lowest_soc, replace(self.wear), family)

    @property
    def gain(self) -> float:
        """Rated over real capacity."""
        return self.x.item(at.GAIN) + self.x.item(at.WEAR)

    @property
    def wear_margin(self) -> float:
        """The share of the charge drawn that is counted twice, while wear is unproven."""
        return tuning.CAUTION * self.wear.unproven * max(self.x.item(at.WEAR), 0.0) / self.gain

    def variance(self, index: int) -> float:
        """Give the mean square error of one element, whether or not the pack is worn."""
        P = self.P
        return max(
            P.item(index, index) + self.wear.extra_variance(P, P.item(index, at.WEAR)), 1e-12
        )

    @property
    def soc_variance(self) -> float:
        """The mean square error of the SOC, whichever family the curve is of besides."""
        return self.variance(at.SOC) + (self.family.soc_variance if self.family else 0.0)

    def select_family(self) -> None:
        """Run the test of the curve's family, if there is one."""
        if self.family:
            self.family.select(self.x, self.P, self.wear)

    def clip(self) -> None:
        """Bring x within its bounds."""
        np.minimum(np.maximum(self.x, _LOWEST), _HIGHEST, out=self.x)
        if self.x.item(at.SOC) < self.lowest_soc:
            self.x[at.SOC] = self.lowest_soc

    def shift(self, index: int, amount: float) -> None:
        """Move every element by its covariance with one of them, times `amount`."""
        self.x += self.P[index] * amount
        self.wear.mean += self.P.item(index, at.WEAR) * amount

    def reset(self, index: int, value: float, std: float) -> None:
        """Replace one element, and make it independent of the others."""
        self.x[index] = value
        self.P[index] = self.P[:, index] = 0.0
        self.P[index, index] = std * std

    def reset_model_error(self) -> None:
        """Drop the estimate of the model's errors, whose cause has changed."""
        for index in (at.ERROR, at.QUICK_ERROR, at.SLOW_ERROR):
            self.reset(index, 0.0, 1.0)

    def reset_shape(self, model: CellModel) -> None:
        """Drop what was learned of the OCV curve, and allow that it is far from the file's."""
        self.x[at.SHAPE :] = self.P[at.SHAPE :] = self.P[:, at.SHAPE :] = 0.0
        self.P[at.SHAPE :, at.SHAPE :] = _shape_covariance(model, tuning.ODD_SHAPE)
        self.family = None  # that covariance covers every family
