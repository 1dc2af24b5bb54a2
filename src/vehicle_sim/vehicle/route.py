"""The speed that the driver wants at each moment of a drive, and the road under it."""

from bisect import bisect_right

import numpy as np

from vehicle_sim.vehicle.road import Road, cumulative, midpoints
from vehicle_sim.vehicle.speed_trace import SpeedTrace

_GENTLE_MPS2 = 1.0
_MOST_CHANGE = 0.15  # of the top speed, in one step; drag and losses are taken at the mean speed
_EARLY_S = 1e-6
_LEGS = (  # each is the speed to reach in km/h, the seconds to reach it, and the seconds to hold it
    *((30, 10, 12), (0, 8, 6), (50, 16, 22), (30, 6, 10), (0, 9, 8)),
    *((60, 18, 15), (90, 20, 45), (100, 10, 25), (50, 18, 22), (0, 18, 2)),
)


def town_and_road() -> SpeedTrace:
    """Generate five level minutes: two hops through town, then the open road."""
    speeds_mps = [0.0]
    for goal_kmh, change_s, hold_s in _LEGS:
        eased = 0.5 - 0.5 * np.cos(np.linspace(0.0, np.pi, change_s + 1)[1:])
        speeds_mps += (speeds_mps[-1] + (goal_kmh / 3.6 - speeds_mps[-1]) * eased).tolist()
        speeds_mps += [goal_kmh / 3.6] * hold_s
    count = len(speeds_mps)
    return SpeedTrace(np.arange(count, dtype=float), np.array(speeds_mps), np.zeros(count))


class Route:
    """Laps of a trace, after a wait. Gentle ramps lead from rest, from lap to lap, and to rest.

    The speed goes by time, and the grade by the distance that the vehicle has really come. The
    ramps are level. A `road` takes the place of the trace's own, and starts where the vehicle does.
    """

    def __init__(
        self, trace: SpeedTrace, wait_s: float, laps: float = 1, road: Road | None = None
    ) -> None:
        first_mps, last_mps = float(trace.speed_mps[0]), float(trace.speed_mps[-1])
        times_s, speeds_mps = trace.time_s, trace.speed_mps
        if join_s := abs(last_mps - first_mps) / _GENTLE_MPS2:
            times_s = np.append(times_s, times_s[-1] + join_s)
            speeds_mps = np.append(speeds_mps, first_mps)
        slopes = np.diff(speeds_mps) / np.diff(times_s)
        bends = np.concatenate([[True], np.abs(np.diff(slopes)) > 1e-9, [True]])
        self._times_s: list[float] = times_s[bends].tolist()
        self._speeds_mps: list[float] = speeds_mps[bends].tolist()
        self.top_mps, self.lap_s = float(speeds_mps.max()), self._times_s[-1]
        self._wait_s, self._first_s = wait_s, wait_s + first_mps / _GENTLE_MPS2
        self._last_s = self._first_s + laps * self.lap_s - join_s
        self.end_s: float = self._last_s + last_mps / _GENTLE_MPS2
        distances_m = cumulative(midpoints(speeds_mps) * np.diff(times_s))
        own = trace.road or Road.of_ramped_grades(distances_m[: len(trace.grade)], trace.grade)
        self.road = road or own.extended_to(float(distances_m[-1]))
        self._lead_m = 0.0 if road else first_mps**2 / (2.0 * _GENTLE_MPS2)
        self._hilly_m = np.inf
        if laps < np.inf and not road:
            self._hilly_m = (laps - 1) * self.road.length_m + own.length_m

    def at(self, time_s: float) -> tuple[float, float]:
        """Give the speed, and the grade where a vehicle that held the trace would be."""
        times_s = np.array([t for t in self._times_s if t < time_s - self._first_s] or [0.0])
        times_s = np.append(times_s + self._first_s, time_s)
        speeds_mps = np.array([self.speed_mps(t) for t in times_s])
        come_m = self._lead_m + float(np.dot(midpoints(speeds_mps), np.diff(times_s)))
        return self.speed_mps(time_s), self.grade(come_m, 0.0)

    def speed_mps(self, time_s: float) -> float:
        """Give the speed at a time since the wait began."""
        return self._stretch(time_s)[0]

    def steady_for_s(self, time_s: float) -> float:
        """Give the longest step from a time that passes no bend of the trace."""
        _, slope_mps2, left_s = self._stretch(time_s + _EARLY_S)
        left_s += _EARLY_S
        return min(left_s, _MOST_CHANGE * self.top_mps / abs(slope_mps2)) if slope_mps2 else left_s

    def grade(self, come_m: float, for_m: float) -> float:
        """Give the mean grade of a stretch that starts at a distance from the start."""
        return self.road.grade(come_m - self._lead_m, for_m, (0.0, self._hilly_m))

    def _stretch(self, time_s: float) -> tuple[float, float, float]:
        """Give the speed, its slope, and the time until that changes."""
        if time_s < self._wait_s or time_s >= self.end_s:
            return 0.0, 0.0, self._wait_s - time_s if time_s < self._wait_s else np.inf
        if time_s < self._first_s:
            return _GENTLE_MPS2 * (time_s - self._wait_s), _GENTLE_MPS2, self._first_s - time_s
        if time_s >= self._last_s:
            return _GENTLE_MPS2 * (self.end_s - time_s), -_GENTLE_MPS2, self.end_s - time_s
        times_s, speeds_mps = self._times_s, self._speeds_mps
        into_s = (time_s - self._first_s) % self.lap_s
        k = bisect_right(times_s, into_s, 1, len(times_s) - 1)
        slope_mps2 = (speeds_mps[k] - speeds_mps[k - 1]) / (times_s[k] - times_s[k - 1])
        speed_mps = speeds_mps[k - 1] + slope_mps2 * (into_s - times_s[k - 1])
        return speed_mps, slope_mps2, min(times_s[k] - into_s, self._last_s - time_s)
