"""The pack's own percentage, as one more measurement of the SOC.

It is joined with the EKF's result and never enters the EKF. So it can be checked against a count
that owes nothing to it, and dropping it leaves no trace.
"""

from math import isnan, nan

from power_common.faults.estimation import PERCENTAGE_IMPLAUSIBLE
from power_common.faults.row import Report

_UNCHECKED_STD, _CHECKED_STD = 0.07, 0.04
_STRETCH = 0.1  # of SOC, over which it is compared with the count
_LEAST_SHARE, _MOST_SHARE = 0.5, 2.2  # of the count, which a pack of half its rating doubles
_JUMP = 0.1
_END, _NEAR_END = 0.005, 0.15
_GATE = (2.0, 3.0)  # the deviations from the EKF between which its weight falls to zero


class PercentageMonitor:
    """`fault` lasts from a stretch in which it contradicts the count, to one in which it fits."""

    def __init__(self) -> None:
        self.fault: Report | None = None
        self._is_checked = False
        self.reset()

    def reset(self) -> None:
        """Begin a new stretch, as after a pause."""
        self._latest = self._first = nan
        self._counted = 0.0

    def count(self, change: float) -> None:
        """Take a change of the SOC from coulomb counting."""
        self._counted += change

    def update(self, reported: float, soc: float) -> None:
        """Take the percentage, from 0 to 1 or NaN, and the EKF's SOC."""
        self._latest, moved, counted = reported, reported - self._first, self._counted
        # At either end a BMS recalibrates by a jump, and then stands still.
        is_at_end = not _END < reported < 1.0 - _END and abs(reported - soc) < _NEAR_END
        if not (isnan(moved) or is_at_end):
            if abs(counted) < _STRETCH and abs(moved) < _JUMP + _MOST_SHARE * abs(counted):
                return
            self._is_checked = bool(counted) and _LEAST_SHARE < moved / counted < _MOST_SHARE
            report = PERCENTAGE_IMPLAUSIBLE(moved=100.0 * moved, counted=100.0 * counted)
            self.fault = None if self._is_checked else report
        self._first, self._counted = reported, 0.0

    def join(self, soc: float, variance: float) -> tuple[float, float]:
        """Give the mean and variance of the SOC with the percentage, if that can be used."""
        reported = self._latest
        # Drivers that measure nothing commonly send 0 or 1.
        if self.fault or not (
            _END < reported < 1.0 - _END or (self._is_checked and reported >= 0.0)
        ):
            return soc, variance
        S = variance + (_CHECKED_STD if self._is_checked else _UNCHECKED_STD) ** 2
        near, far = _GATE
        K = variance / S * min(max((far - abs(reported - soc) / S**0.5) / (far - near), 0.0), 1.0)
        return soc + K * (reported - soc), (1.0 - K) * variance
