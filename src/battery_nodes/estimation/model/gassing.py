"""What a cell does with charge that it cannot store, and where no circuit describes it.

Currents are in units of 1C.
"""

from math import inf

from battery_nodes.estimation.filter import tuning
from power_common.circuit import PerCell

TRICKLE = 0.01
_GASSING_RATE = 0.05  # from which a charge adds all of `_most_v`


class NoGassing:
    """Lithium cells and capacitors store what they are given."""

    count_drift = tuning.COUNT_DRIFT
    charge_drift = 0.0
    """Of the count, for each root of a capacity put in, since an unknown part of that is lost."""
    fullest = inf
    """The SOC at which charge stops counting."""
    onset_v = inf

    def __init__(self, top_v: float) -> None:
        """Take the rested voltage of a cell that has just been filled."""

    def doubt_v(self, current: float, total_v: PerCell) -> PerCell:
        """Give the circuit's error at a current. `total_v` is the settled drop at 1C."""
        return 0.0

    def circuit_holds(self, voltage_v: float, currents: list[float], soc: float) -> bool:
        """Tell whether a voltage says anything of the SOC."""
        return True

    def overcharge(self, soc: float, charge: float) -> float | None:
        """Give how much of a charge, which took the SOC past `fullest`, proves the cell full."""
        return None


class _Gassing(NoGassing):
    count_drift = tuning.GASSING_COUNT_DRIFT
    fullest = 1.0
    _most_v: float  # what a charge adds that no circuit explains

    def __init__(self, top_v: float) -> None:
        self.onset_v = top_v

    def doubt_v(self, current: float, total_v: PerCell) -> PerCell:
        return self._most_v * min(current / _GASSING_RATE, 1.0) if current > 0.0 else 0.0


class NickelGassing(_Gassing):
    """Overcharge makes oxygen, which recombines. So overcharge proves a cell full."""

    charge_drift = 0.15
    _most_v = 0.05
    _EMPTY = 0.1  # under which a charge's voltage is far over the circuit's

    def circuit_holds(self, voltage_v: float, currents: list[float], soc: float) -> bool:
        """Distrust a cell that gasses, or one that is charged from empty."""
        return not (voltage_v > self.onset_v or (currents[0] > TRICKLE and soc < self._EMPTY))

    def overcharge(self, soc: float, charge: float) -> float:
        """Count all that went past full."""
        return max(min(soc - 1.0, charge), 0.0)


class LeadGassing(_Gassing):
    """Gasses long before it is full, and is far from linear when it works hard."""

    _most_v = 0.15
    _RESTS_UNDER_V = 2.18
    _LINEAR_RATE = 0.2  # past which its voltage is far from proportional to its current
    _HARD_WORK = 0.35

    def __init__(self, top_v: float) -> None:
        self.onset_v = min(top_v, self._RESTS_UNDER_V)

    def doubt_v(self, current: float, total_v: PerCell) -> PerCell:
        """Add the error of a hard discharge."""
        if -current > self._LINEAR_RATE:
            return total_v * (-current - self._LINEAR_RATE)
        return super().doubt_v(current, total_v)

    def circuit_holds(self, voltage_v: float, currents: list[float], soc: float) -> bool:
        """Trust only rest and a mild discharge."""
        charging = voltage_v > self.onset_v or currents[0] > TRICKLE
        return not charging and min(currents) > -self._HARD_WORK
