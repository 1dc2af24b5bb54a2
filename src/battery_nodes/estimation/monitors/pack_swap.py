"""Noticing that the voltage has leapt to another pack's, and that it has come back."""

from dataclasses import dataclass
from enum import Enum, auto
from math import nan

from battery_nodes.estimation.expectation import Comparison
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.soc_filter import SocFilter

_LEAST_LEAP_V = 0.03
_UNLIKE = 3.0
_PROOF_S, _PROOF_READINGS = 12.0, 2
_KNEE = 3.0  # a real knee may be this much steeper than the file's
_KEPT_S = 600.0
_COME_BACK = 0.3  # of the leap
_TIE_V = 0.005


class Verdict(Enum):
    """What to do with a reading."""

    USE = auto()
    HOLD_BACK = auto()
    LEAPT = auto()


class LeapWatch:
    """Holds back a voltage that has left the last by more than the current explains."""

    def __init__(self, model: CellModel) -> None:
        self._model = model
        self.forget()

    def forget(self) -> None:
        """Take the next reading as it comes."""
        self._misfit_v = self._drop_v = self._rest_v = self._doubt_v = nan
        self._held_s, self._held = 0.0, 0

    def judge(self, mean: SocFilter, reading: Reading, compared: Comparison) -> Verdict:
        """Take a reading, as the filter has compared it with its model."""
        leap_v = compared.misfit_v - self._misfit_v
        # The model may be wrong in step with how far its own voltage has moved.
        rest_v = reading.voltage_v - compared.drop_v - compared.misfit_v
        moved_v = abs(compared.drop_v - self._drop_v) + abs(rest_v - self._rest_v)
        excess_v = abs(leap_v) - _LEAST_LEAP_V - _UNLIKE * moved_v
        if excess_v > 0.0 and not self._explains(mean, reading, compared, leap_v, excess_v):
            self._held_s += reading.span_s
            self._held += 1
            is_proved = self._held_s >= _PROOF_S and self._held >= _PROOF_READINGS
            return Verdict.LEAPT if is_proved else Verdict.HOLD_BACK
        self._misfit_v, self._drop_v = compared.misfit_v, compared.drop_v
        self._rest_v, self._doubt_v = rest_v, compared.doubt_v
        self._held_s, self._held = 0.0, 0
        return Verdict.USE

    def _explains(
        self,
        mean: SocFilter,
        reading: Reading,
        compared: Comparison,
        leap_v: float,
        excess_v: float,
    ) -> bool:
        """Tell whether gassing, an unseen load or a knee of the curve may have made the leap."""
        if self._model.gasses and (leap_v > 0.0 or self._misfit_v > _LEAST_LEAP_V):
            return True
        if not reading.has_current or excess_v < max(compared.doubt_v, self._doubt_v):
            return True
        moved = reading.currents[0] * (self._held_s + reading.span_s) / 3600.0
        return leap_v * moved > 0.0 and excess_v < _KNEE * abs(moved) * mean.locate(reading)[1]


@dataclass
class Former:
    """What was known of the pack before a leap, in case the voltage was wrong and not the SOC."""

    mean: SocFilter
    spread: CellSpread | None
    leap_v: float
    age_s: float = 0.0

    @property
    def is_stale(self) -> bool:
        """Whether the leap has lasted too long to be a fault of the reading."""
        return self.age_s > _KEPT_S

    def is_back(self, reading: Reading, misfit_v: float) -> bool:
        """Tell whether a voltage fits the former pack, and no better the new one's `misfit_v`."""
        own_v = abs(self.mean.compare(reading).misfit_v)
        return own_v < min(_COME_BACK * abs(self.leap_v), abs(misfit_v) + _TIE_V)
