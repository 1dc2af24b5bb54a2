"""When to turn back: while the energy for the way home is still surely there."""

from collections.abc import Iterator
from math import inf, isnan

from power_common.faults.estimation import RESERVE_INVALID
from power_common.faults.row import Report

SURE_STDS = 3.0
"""So many standard deviations of the usable energy are not counted on."""
_HYSTERESIS = 0.03  # of a full pack's energy
_CORRECTION = 0.15  # the same; an estimate that rises this far over the reserve was a bad one


def reserve_problems(reserve_wh: float | None, holder: str, full_wh: float) -> Iterator[str]:
    """A reserve has to fit in the battery."""
    if reserve_wh and reserve_wh >= full_wh:
        yield (
            f"reserve_wh is {reserve_wh:g}, and {holder} only {full_wh:.4g} Wh; "
            "give the energy of the way home in watt-hours"
        )


class Reserve:
    """Compares the energy that is sure with `reserve_wh`. None never asks to turn back.

    The estimate and its deviation move with the load. So once the reserve is reached, only charge
    that goes in, a smaller reserve or a large correction takes that back.
    """

    def __init__(self, reserve_wh: float | None, full_wh: float) -> None:
        self.reserve_wh = reserve_wh
        self._hysteresis_wh, self._correction_wh = _HYSTERESIS * full_wh, _CORRECTION * full_wh
        self.reset()

    def reset(self) -> None:
        """Note that the pack is another."""
        self._counted_wh = inf
        """What was sure when the reserve was reached, moved on by the count; inf before that."""

    def change(self, reserve_wh: float) -> Report | None:
        """Take a reserve from a topic. One that is unusable gives a fault, and the last stays."""
        if not 0.0 <= reserve_wh < inf:
            return RESERVE_INVALID(reserve_wh=float(reserve_wh))
        self.reserve_wh = reserve_wh
        return None

    def update(self, usable_wh: float, std_wh: float, added_wh: float) -> bool:
        """Take an estimate, and the energy put in since the last. Tell whether to turn back."""
        if (reserve_wh := self.reserve_wh) is None:
            return False
        sure_wh = max(usable_wh - SURE_STDS * std_wh, 0.0)
        if self._counted_wh == inf:
            self._counted_wh = sure_wh if sure_wh <= reserve_wh else inf
        else:
            self._counted_wh = max(self._counted_wh + (0.0 if isnan(added_wh) else added_wh), 0.0)
            has_room = self._counted_wh > reserve_wh + self._hysteresis_wh < sure_wh
            if has_room or sure_wh > reserve_wh + self._correction_wh:
                self.reset()
        return self._counted_wh < inf
