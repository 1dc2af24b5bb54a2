"""What a cell does with charge that it cannot store, and where no circuit describes it.

Currents are in units of 1C.
"""

from math import inf

from battery_nodes.estimation.filter import tuning
from power_common.cell.chemistry import Family
from power_common.circuit import PerCell

TRICKLE = 0.01  # a float current stays under this, and may well be over REST_RATE
_GASSING_RATE = 0.05  # from which a charge adds all of `_most_v`


class NoGassing:
    """Lithium cells and capacitors store what they are given."""

    count_drift = tuning.COUNT_DRIFT
    charge_drift = 0.0
    """Of the count, for each root of a capacity put in, since an unknown part of that is lost."""
    fullest = inf
    """The SOC at which charge stops counting."""
    onset_v = inf
    floats = False

    def __init__(self, top_v: float) -> None:
        """Take the rested voltage of a cell that has just been filled."""

    def extra_error_v(self, current: float, total_v: PerCell) -> PerCell:
        """Give the circuit's error at a current. `total_v` is the settled drop at 1C."""
        return 0.0

    def circuit_holds(self, voltage_v: float, currents: list[float], soc: float) -> bool:
        """Tell whether a voltage says anything of the SOC."""
        return True

    def overcharge(self, soc: float, charge: float) -> float | None:
        """Give how much of a charge, which took the SOC past `fullest`, proves the cell full."""
        return None

    def shows_full(self, over_gassing_v: float, current: float | None) -> bool:
        """Tell whether a current, at this much over `onset_v`, is that of a full cell on float."""
        return False


class _Gassing(NoGassing):
    count_drift = tuning.GASSING_COUNT_DRIFT
    fullest = 1.0
    _most_v: float  # what a charge adds that no circuit explains

    def __init__(self, top_v: float) -> None:
        self.onset_v = top_v

    def extra_error_v(self, current: float, total_v: PerCell) -> PerCell:
        return self._most_v * min(current / _GASSING_RATE, 1.0) if current > 0.0 else 0.0


class NickelGassing(_Gassing):
    """Overcharge makes oxygen, which recombines. So overcharge proves a cell full."""

    charge_drift = 0.15
    _most_v = 0.05
    _EMPTY = 0.1  # under which a charge's voltage is far over the circuit's

    def circuit_holds(self, voltage_v: float, currents: list[float], soc: float) -> bool:
        """It does not while the cell gasses, or is charged from empty."""
        return not (voltage_v > self.onset_v or (currents[0] > TRICKLE and soc < self._EMPTY))

    def overcharge(self, soc: float, charge: float) -> float:
        """Count all that went past full."""
        return max(min(soc - 1.0, charge), 0.0)


class LeadGassing(_Gassing):
    """Gasses long before it is full, and is far from linear when it works hard."""

    floats = True
    _most_v = 0.15
    _RESTS_UNDER_V = 2.18
    _LINEAR_RATE = 0.2  # past which its voltage is far from proportional to its current
    _HARD_WORK = 0.35
    _FLOAT_MARGIN_V = 0.015
    _FLOAT_RATE_PER_V = 0.05  # how a full cell's current grows with its voltage

    def __init__(self, top_v: float) -> None:
        self.onset_v = min(top_v, self._RESTS_UNDER_V)

    def extra_error_v(self, current: float, total_v: PerCell) -> PerCell:
        """Add the error of a hard discharge."""
        if -current > self._LINEAR_RATE:
            return total_v * (-current - self._LINEAR_RATE)
        return super().extra_error_v(current, total_v)

    def circuit_holds(self, voltage_v: float, currents: list[float], soc: float) -> bool:
        """It does only at rest and on a mild discharge."""
        charging = voltage_v > self.onset_v or currents[0] > TRICKLE
        return not charging and min(currents) > -self._HARD_WORK

    def shows_full(self, over_gassing_v: float, current: float | None) -> bool:
        """Look for a voltage that would drive far more current into any other cell."""
        if current is None or not over_gassing_v > self._FLOAT_MARGIN_V:
            return False
        return current < TRICKLE + self._FLOAT_RATE_PER_V * over_gassing_v


GASSING: dict[Family, type[NoGassing]] = {"nickel": NickelGassing, "lead_acid": LeadGassing}
