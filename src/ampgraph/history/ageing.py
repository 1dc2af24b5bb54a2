"""When a pack will reach the end of its life, if its health goes on falling as it has."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

END_SOH = 0.8
LEAST_DAYS, LEAST_POINTS = 60, 10
_LEAST_STD = 0.005
_FURTHEST = 4.0  # times the span of the data
_DAY_S = 86_400.0


class HealthPoint(NamedTuple):
    """A pack at the end of a day."""

    time: float
    full_cycles: float
    soh: float
    soh_std: float | None
    resistance_ratio: float | None


def end_of_life(points: Sequence[HealthPoint]) -> dict[str, float | None]:
    """Give the likely time, the earliest and the latest. Each is None until the data allow.

    Fade is not linear over a whole life, so the later half of the data is tried first.
    """
    found = _extrapolated(points[len(points) // 2 :]) or _extrapolated(points)
    names = ("end_of_life", "end_of_life_earliest", "end_of_life_latest")
    return dict(zip(names, found or (None, None, None), strict=True))


def _extrapolated(points: Sequence[HealthPoint]) -> tuple[float, float, float] | None:
    """An estimator's error lasts for months, so a line has only two independent points: its ends.

    The range takes both the level and the slope to be off by two standard deviations.
    """
    if (
        len(points) < LEAST_POINTS
        or (span_s := points[-1].time - points[0].time) < LEAST_DAYS * _DAY_S
    ):
        return None
    ago = np.array([point.time - points[-1].time for point in points]) / span_s
    soh = np.array([point.soh for point in points])
    slope, level = map(float, np.polyfit(ago, soh, 1))
    scatter = float(np.std(soh - level - slope * ago))
    std = max(float(np.median([point.soh_std or 0.0 for point in points])), scatter, _LEAST_STD)
    fall, fall_std, left = -slope, sqrt(2.0) * std, level - END_SOH
    if fall <= 3.0 * fall_std or left > _FURTHEST * fall or left < -fall:
        return None
    ends = [(left + a * 2.0 * std) / (fall + b * 2.0 * fall_std) for a in (-1, 1) for b in (-1, 1)]
    likely, earliest, latest = (
        points[-1].time + x * span_s for x in (left / fall, min(ends), max(ends))
    )
    return likely, earliest, latest
