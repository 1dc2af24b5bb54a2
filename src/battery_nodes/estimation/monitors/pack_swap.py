"""Pack-swap detection: a step in the voltage that the current does not explain."""

from dataclasses import dataclass
from math import nan

from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.innovation import Innovation
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.start.search import soc_from_voltage
from power_common.debounce import Debounce

_LEAST_STEP_V = 0.03
_MODEL_ERROR = 3.0  # times the change of the model's own voltage
_PROOF_S, _MOST_OF_ONE_S = 12.0, 8.0  # so one reading is no proof
_KNEE = 3.0  # a real knee may be this much steeper than the file's
_KEPT_S = 600.0
_RETURNED = 0.3  # of the step
_TIE_V = 0.005


class SwapDetector:
    """Withholds a voltage that has stepped, until it returns or the swap is `confirmed`."""

    def __init__(self) -> None:
        self.confirmed = Debounce(_PROOF_S, 0.0)
        self.reset()

    def reset(self) -> None:
        """Accept the next reading, whatever it is."""
        self._misfit_v = self._drop_v = self._rest_v = self._std_v = nan
        self._withheld_s = 0.0
        self.confirmed.reset()

    def accepts(self, ekf: SocEkf, reading: Reading, innovation: Innovation) -> bool:
        """Tell whether a voltage follows from the last one that was accepted."""
        drop_v, misfit_v, std_v = innovation.drop_v, innovation.misfit_v, innovation.misfit_std_v
        rest_v, step_v = reading.voltage_v - drop_v - misfit_v, misfit_v - self._misfit_v
        moved_v = abs(drop_v - self._drop_v) + abs(rest_v - self._rest_v)
        excess_v = abs(step_v) - _LEAST_STEP_V - _MODEL_ERROR * moved_v
        stepped = excess_v >= max(self._std_v, std_v) and not self._is_explained(
            ekf, reading, step_v, excess_v
        )
        self.confirmed.update(stepped, min(reading.span_s, _MOST_OF_ONE_S))
        if stepped:
            self._withheld_s += reading.span_s
            return False
        self._misfit_v, self._drop_v, self._rest_v, self._std_v = misfit_v, drop_v, rest_v, std_v
        self._withheld_s = 0.0
        return True

    def _is_explained(self, ekf: SocEkf, reading: Reading, step_v: float, excess_v: float) -> bool:
        """Tell whether gassing, an unmeasured load or a knee of the curve may explain the step."""
        may_gas = ekf.model.gasses and (step_v > 0.0 or self._misfit_v > _LEAST_STEP_V)
        if may_gas or not reading.has_current:
            return True
        moved = reading.currents[0] * (self._withheld_s + reading.span_s) / 3600.0
        if step_v * moved <= 0.0:
            return False
        _, slope_v = soc_from_voltage(ekf, reading)
        return excess_v < _KNEE * abs(moved) * slope_v


@dataclass
class Checkpoint:
    """The filters as they were before a swap, in case it was only a fault of the reading."""

    ekf: SocEkf
    spread: CellSpread | None
    step_v: float
    age_s: float = 0.0

    @property
    def is_stale(self) -> bool:
        """Whether the step has lasted too long for that."""
        return self.age_s > _KEPT_S

    def is_back(self, reading: Reading, misfit_v: float) -> bool:
        """Tell whether a voltage fits the old pack, and no better the new one's `misfit_v`."""
        own_v = abs(self.ekf.innovation(reading).misfit_v)
        return own_v < min(_RETURNED * abs(self.step_v), abs(misfit_v) + _TIE_V)
