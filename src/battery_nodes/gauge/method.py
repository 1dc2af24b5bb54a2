"""A capacity gauge whose scale shrinks as the pack ages (Honda, EP 1 328 055)."""

from dataclasses import dataclass
from math import ceil, expm1, isfinite, nan
from typing import Literal

from power_common.settings import Settings, setting
from power_common.signals.battery import Estimate
from power_common.signals.nickel import EMPTY, FULL, GaugeReading

_LONGEST_GAP_S = 600.0
LEAST_RATIO = 0.1


@dataclass(frozen=True, kw_only=True)
class GaugeFace(Settings):
    """How the dial and the segment bar are laid out."""

    moving_mark: Literal["empty", "full"] = setting("empty", "The end of the scale that moves")
    warning_size: float = setting(0.15, "The warning sector's share of the dial", 0.0, 0.5)
    segments: int = setting(10, "Segments of the bar", 2, 100)

    def reading(self, time_s: float, level: float, ratio: float, rated_ah: float) -> GaugeReading:
        """Lay out a level from 0 to 1, for a pack that holds `ratio` of its rated capacity."""
        span = (1.0 - self.warning_size) * ratio
        empty_at = 1.0 - span if self.moving_mark == "empty" else self.warning_size
        scale_segments = max(1, round(self.segments * ratio))
        return GaugeReading(
            time_s,
            level,
            remaining_ah=level * ratio * rated_ah,
            capacity_ratio=ratio,
            needle_at=empty_at + level * span,
            warning_at=empty_at - self.warning_size,
            empty_at=empty_at,
            half_at=empty_at + 0.5 * span,
            full_at=empty_at + span,
            warning_segments=self.segments - scale_segments,
            scale_segments=scale_segments,
            lit_segments=ceil(round(level * scale_segments, 1)),
        )


@dataclass(frozen=True, kw_only=True)
class CountSettings(Settings):
    """How the remaining capacity is counted."""

    refresh_efficiency: float = setting(0.92, "Capacity over a refresh's charge", 0.5, 1.0)
    follow_time_s: float = setting(14400.0, "Lag with which the count follows the SOC", 1.0)


class CapacityCount:
    """Counts one pack's charge between the charger's marks, and measures its capacity there.

    The count slowly follows the estimator, which takes care of sensor offset and self-discharge.
    At first, while the estimator is still finding the SOC, it follows closely.
    """

    def __init__(self, settings: CountSettings, rated_ah: float, ratio: float = 1.0) -> None:
        self.ratio = ratio
        self.level = nan
        self._settings = settings
        self._rated_ah = rated_ah
        self._time_s = nan
        self._lag_s = 1.0
        self._mark: str | None = None
        self._since_empty_ah = nan

    def update(self, estimate: Estimate, mark: str | None) -> None:
        """Take a sample, and the charger's mark, which is None while the charger is silent."""
        dt_s, self._time_s = estimate.time_s - self._time_s, estimate.time_s
        if not 0.0 <= dt_s <= _LONGEST_GAP_S:
            self.level = self._since_empty_ah = nan
            self._lag_s = 1.0
        elif isfinite(estimate.current_a):
            moved_ah = estimate.current_a * dt_s / 3600.0
            self._since_empty_ah += moved_ah
            self.level += moved_ah / (self.ratio * self._rated_ah)
        if 0.0 <= estimate.soc <= 1.0:
            if isfinite(self.level):
                self.level -= (estimate.soc - self.level) * expm1(-dt_s / self._lag_s)
                self._lag_s = min(self._lag_s + dt_s / 4.0, self._settings.follow_time_s)
            else:
                self.level = estimate.soc
        if mark is not None:
            if self._mark not in (None, mark):
                self._correct(mark)
            self._mark = mark
        self.level = min(max(self.level, 0.0), 1.0)

    def _correct(self, mark: str) -> None:
        measured = self._settings.refresh_efficiency * self._since_empty_ah / self._rated_ah
        if mark == FULL and measured >= LEAST_RATIO:
            self.ratio = min(measured, 1.0)
        if mark in (EMPTY, FULL):
            self.level, self._lag_s = float(mark == FULL), self._settings.follow_time_s
        self._since_empty_ah = 0.0 if mark == EMPTY else nan
