"""Interpolation and root finding, on single floats."""

from bisect import bisect_right
from collections.abc import Callable, Sequence


def interpolate(knots: Sequence[float], values: Sequence[float], at: float) -> float:
    """Go along straight lines between two or more rising knots. The end lines are continued."""
    upper = bisect_right(knots, at, 1, len(knots) - 1)
    along = (at - knots[upper - 1]) / (knots[upper] - knots[upper - 1])
    return values[upper - 1] + along * (values[upper] - values[upper - 1])


def solve_rising(error: Callable[[float], float], low: float, high: float) -> float:
    """Find where a rising function is zero, or else the nearer end (the Illinois method)."""
    if (at_high := error(high)) <= 0.0:
        return high
    if (at_low := error(low)) >= 0.0:
        return low
    tolerance = 1e-7 * (at_high - at_low)
    for _ in range(50):
        guess = (low * at_high - high * at_low) / (at_high - at_low)
        if abs(at_guess := error(guess)) <= tolerance:
            break
        if at_guess * at_high < 0.0:
            low, at_low = high, at_high
        else:
            at_low /= 2.0
        high, at_high = guess, at_guess
    return guess
