"""A road's height along its length."""

from math import inf, sqrt

import numpy as np

from power_common.circuit import Array
from vehicle_sim.numerics import interpolate

_SMOOTHED_M = 50.0  # logged heights are a metre or so off, from one fix to the next
_SHORTEST_M = 0.01
_GRADE_STEP, _MOST_GRADE_STEPS = 0.001, 100_000


class Road:
    """Heights at rising distances from 0. Beyond its length, the road repeats."""

    def __init__(self, distances_m: Array, heights_m: Array) -> None:
        distances_m, first = np.unique(distances_m, return_index=True)
        self._distances_m: list[float] = distances_m.tolist()
        self._heights_m: list[float] = (heights_m[first] - heights_m[0]).tolist()
        self.length_m: float = self._distances_m[-1]
        sines = np.diff(heights_m[first]) / np.maximum(np.diff(distances_m), _SHORTEST_M)
        self.steepest = float(np.abs(sines).max(initial=0.0))
        """The greatest rise or fall for each metre along the road."""

    @classmethod
    def of_grades(cls, distances_m: Array, grades: Array) -> "Road":
        """Take the grade, as rise over run, of each stretch between two distances."""
        rises_m = np.diff(distances_m) * grades / np.hypot(1.0, grades)
        return cls(distances_m, cumulative(rises_m))

    @classmethod
    def of_ramped_grades(cls, distances_m: Array, grades: Array) -> "Road":
        """Take the grade at each distance. Between two it changes evenly, in small steps."""
        changes = np.abs(np.diff(grades))
        counts = 1 + changes // max(_GRADE_STEP, changes.sum() / _MOST_GRADE_STEPS)
        places = cumulative(counts)
        every = np.arange(places[-1] + 1)
        along_m, grades = np.interp(every, places, distances_m), np.interp(every, places, grades)
        return cls.of_grades(along_m, midpoints(grades))

    @classmethod
    def of_logged_heights(cls, distances_m: Array, heights_m: Array) -> "Road":
        """Take each height as the mean over a stretch around it, which removes a log's jitter."""
        distances_m, first = np.unique(distances_m, return_index=True)
        heights_m, length_m = heights_m[first], distances_m[-1]
        half_m = min(_SMOOTHED_M, length_m / 10.0) / 2.0
        offsets_m = np.linspace(-half_m, half_m, 21)
        # The ends are continued at their own slope, so that an even climb stays as it is.
        ends_m = np.interp([2.0 * half_m, length_m - 2.0 * half_m], distances_m, heights_m)
        wide_m = np.concatenate([[-2.0 * half_m], distances_m, [length_m + 2.0 * half_m]])
        beyond_m = 2.0 * heights_m[[0, -1]] - ends_m
        high_m = np.concatenate([beyond_m[:1], heights_m, beyond_m[1:]])
        total_m = sum(np.interp(distances_m + offset_m, wide_m, high_m) for offset_m in offsets_m)
        return cls(distances_m, np.asarray(total_m) / len(offsets_m))

    def extended_to(self, length_m: float) -> "Road":
        """Give this road with a level stretch at its end."""
        if length_m < self.length_m + _SHORTEST_M:
            return self
        heights_m = [*self._heights_m, self._heights_m[-1]]
        return Road(np.array([*self._distances_m, length_m]), np.array(heights_m))

    def grades_at(self, distances_m: Array) -> Array:
        """Give the grade at some places."""
        along_m = np.array(self._distances_m)
        sines = np.diff(self._heights_m) / np.maximum(np.diff(along_m), _SHORTEST_M)
        grades: Array = np.interp(distances_m, midpoints(along_m), np.tan(np.arcsin(sines)))
        return grades

    def _height_m(self, at_m: float) -> float:
        laps, at_m = divmod(at_m, self.length_m)
        return laps * self._heights_m[-1] + interpolate(self._distances_m, self._heights_m, at_m)

    def grade(
        self, from_m: float, for_m: float, ends_m: tuple[float, float] = (-inf, inf)
    ) -> float:
        """Give the mean rise over run of a stretch, even backward. Past `ends_m` it is level."""
        if not self.steepest:
            return 0.0
        for_m = for_m if abs(for_m) > _SHORTEST_M else _SHORTEST_M
        near_m, far_m = (min(max(at_m, ends_m[0]), ends_m[1]) for at_m in (from_m, from_m + for_m))
        sine = (self._height_m(far_m) - self._height_m(near_m)) / abs(for_m)
        return sine / sqrt(1.0 - sine * sine)


def cumulative(parts: Array) -> Array:
    """Give the sums of ever more of the parts, starting with none."""
    return np.concatenate([[0.0], np.cumsum(parts)])


def midpoints(values: Array) -> Array:
    """Give the mean of each two neighbours."""
    return 0.5 * (values[1:] + values[:-1])
