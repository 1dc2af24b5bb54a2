"""Telling a charger's own ceiling from a charger that is weak or dead, or a dead current sensor.

All four show next to no current. Under a weak charger or a dead sensor the voltage goes on
rising, and without a charger it falls. Only a ceiling holds it.
"""

from math import inf, isnan, nan

from power_common.debounce import Debounce

_LAG_S = 60.0
_HELD_S = 1800.0
TRICKLE_RATE = 0.03  # over FLOW_RATE: a charger at its ceiling still gives this much
_NO_RATE = 0.015  # under FLOW_RATE, so that a weak charger which gives that is no ceiling
_RISING_V, _HELD_V = 0.003, 0.005


class Ceiling:
    """Follows one charge. Voltages are those of one cell, and currents are in C."""

    def __init__(self, charged_v: float = inf) -> None:
        """At `charged_v` or over it, a charger that lets the voltage fall has finished too."""
        self._charged_v = charged_v
        self._cell_v = self._rate = self._from_v = nan
        self._highest_rate = self.highest_v = 0.0
        self._still = Debounce(_HELD_S)

    @property
    def trickling(self) -> bool:
        """Whether next to no current is read. What a weak charger has always given is some."""
        return self._rate < min(max(self._highest_rate / 2.0, _NO_RATE), TRICKLE_RATE)

    @property
    def reached(self) -> bool:
        """Whether the battery has long had all that this charger will give."""
        return self._still.active

    @property
    def reason(self) -> str:
        """What to report then."""
        return f"no more current is read at {self.highest_v:.2f} V a cell"

    def update(self, cell_v: float, rate: float, dt_s: float) -> None:
        """Take a sample for which more than a trickle was asked."""
        if isnan(self._cell_v) or dt_s >= _LAG_S:
            self._cell_v, self._rate = cell_v, rate
        else:
            self._cell_v += (cell_v - self._cell_v) * dt_s / _LAG_S
            self._rate += (rate - self._rate) * dt_s / _LAG_S
        self.highest_v = max(self.highest_v, self._cell_v)
        self._highest_rate = max(self._highest_rate, self._rate)
        held = self._highest_rate > 2.0 * TRICKLE_RATE and self._cell_v > self.highest_v - _HELD_V
        if not self._still.count or self._cell_v > self._from_v + _RISING_V:
            self._from_v = self._cell_v
            self._still.reset()
        self._still.update(self.trickling and (held or self._cell_v >= self._charged_v), dt_s)
