"""Telling a charger's own ceiling from a charger that is weak or dead, or a dead current sensor.

All four show next to no current. Under a weak charger or a dead sensor the voltage goes on
rising, and without a charger it falls. Only a ceiling holds it.
"""

from math import inf, isnan, nan

_LAG_S = 60.0
_PATIENCE_S = 1800.0
_TRICKLE_RATE = 0.03
_NO_RATE = 0.015  # may be only the sensor's offset
_RISING_V, _HELD_V = 0.003, 0.005


class Ceiling:
    """Watches one charge. Voltages are those of one cell, and currents are in C."""

    def __init__(self, charged_v: float = inf) -> None:
        """At `charged_v` or over it, a charger that lets the voltage fall has finished too."""
        self._charged_v = charged_v
        self._cell_v = self._rate = self._from_v = nan
        self._highest_rate = self._still_s = 0.0
        self.highest_v = 0.0

    @property
    def trickling(self) -> bool:
        """Whether next to no current is read. What a weak charger has always given is some."""
        return self._rate < min(max(self._highest_rate / 2.0, _NO_RATE), _TRICKLE_RATE)

    @property
    def reached(self) -> bool:
        """Whether the battery has long had all that this charger will give."""
        return self._still_s >= _PATIENCE_S

    @property
    def reason(self) -> str:
        """What to report then."""
        return (
            f"no more current is read at {self.highest_v:.2f} V a cell; "
            "check the charger's own ceiling and the current sensor"
        )

    def update(self, cell_v: float, rate: float, dt_s: float) -> None:
        """Take a sample for which more than a trickle was asked."""
        if isnan(self._cell_v) or dt_s >= _LAG_S:
            self._cell_v, self._rate = cell_v, rate
        else:
            self._cell_v += (cell_v - self._cell_v) * dt_s / _LAG_S
            self._rate += (rate - self._rate) * dt_s / _LAG_S
        self.highest_v = max(self.highest_v, self._cell_v)
        self._highest_rate = max(self._highest_rate, self._rate)
        held = self._highest_rate > 2.0 * _TRICKLE_RATE and self._cell_v > self.highest_v - _HELD_V
        if not self._still_s or self._cell_v > self._from_v + _RISING_V:
            self._from_v, self._still_s = self._cell_v, 0.0
        if self.trickling and (held or self._cell_v >= self._charged_v):
            self._still_s += dt_s
        else:
            self._still_s = max(self._still_s - dt_s, 0.0)
