"""The speed that the driver wants at each moment of a run."""

from bisect import bisect_right

import numpy as np

from vehicle_sim.vehicle.speed_trace import SpeedTrace

_GENTLE_MPS2 = 1.0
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
    """A trace that begins after a wait. One that starts or ends moving gets a gentle ramp."""

    def __init__(self, trace: SpeedTrace, wait_s: float) -> None:
        speeds_mps, grades = trace.speed_mps.tolist(), trace.grade.tolist()
        times_s = (trace.time_s + wait_s + speeds_mps[0] / _GENTLE_MPS2).tolist()
        self.end_s: float = times_s[-1] + speeds_mps[-1] / _GENTLE_MPS2
        self._times_s: list[float] = [wait_s, *times_s, self.end_s]
        self._speeds_mps: list[float] = [0.0, *speeds_mps, 0.0]
        self._grades: list[float] = [0.0, *grades, 0.0]

    def at(self, time_s: float) -> tuple[float, float]:
        """Give the speed and the grade."""
        times_s, speeds_mps, grades = self._times_s, self._speeds_mps, self._grades
        k = bisect_right(times_s, time_s)
        if not 0 < k < len(times_s):
            return 0.0, 0.0
        along = (time_s - times_s[k - 1]) / (times_s[k] - times_s[k - 1])
        return (
            speeds_mps[k - 1] + along * (speeds_mps[k] - speeds_mps[k - 1]),
            grades[k - 1] + along * (grades[k] - grades[k - 1]),
        )
