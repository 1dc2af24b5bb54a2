"""The temperature that sets the voltages, kept from a reading that would raise them unsafely."""

from math import inf, isfinite, nan

from power_common.faults import charging
from power_common.faults.row import Report

_JUMP_C, _COOLING_C_PER_S = 5.0, 0.5 / 60.0
_BLIND_S = 600.0  # of a spell without readings, only this much counts as time to cool


class HeldTemperature:
    """Follows a reading upward at any speed, and downward only as fast as a battery cools."""

    def __init__(self) -> None:
        self._time_s = inf
        self._blind_s = 0.0
        self.celsius = nan
        """The last reading that was accepted."""
        self.fault: Report | None = None

    def update(self, time_s: float, reading_c: float) -> None:
        """Take a reading, which may be NaN."""
        reading_c = float(reading_c)
        dt_s, self._time_s = max(time_s - self._time_s, 0.0), time_s
        if not isfinite(reading_c):
            self._blind_s = min(self._blind_s + dt_s, _BLIND_S)
            return
        cooled_c = 0.0 if self.fault else _COOLING_C_PER_S * (dt_s + self._blind_s)
        self._blind_s = 0.0
        if reading_c < self.celsius - _JUMP_C - cooled_c:
            self.fault = charging.COMPENSATION_HELD(held_c=self.celsius, temperature_c=reading_c)
        else:
            self.celsius, self.fault = reading_c, None
