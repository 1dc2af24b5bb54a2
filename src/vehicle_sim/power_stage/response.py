"""What an engineer reads off an oscilloscope: step response and power factor."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from vehicle_sim.power_stage.switching import Period

SETTLED_BAND = 0.02


def step_response(before_a: float, currents_a: Sequence[float], dt_s: float) -> dict[str, float]:
    """Measure a step against its final value, the mean of its last quarter."""
    samples_a = np.array(currents_a)
    final_a = float(samples_a[-max(1, len(samples_a) // 4) :].mean())
    beyond = (samples_a - final_a) / ((final_a - before_a) or 1.0)
    unsettled = np.flatnonzero(np.abs(beyond) > SETTLED_BAND)
    return {
        "from_a": before_a,
        "to_a": final_a,
        "settling_s": dt_s * float(unsettled[-1] + 1) if unsettled.size else 0.0,
        "overshoot": max(float(beyond.max()), 0.0),
    }


def mains_quality(periods: Sequence[Period]) -> dict[str, float | None]:
    """Give real power, RMS current and true power factor over whole cycles of the mains."""
    power_w = sum(period.mains_w for period in periods) / len(periods)
    rms_v = sqrt(sum(period.mains_v2 for period in periods) / len(periods))
    rms_a = sqrt(sum(period.mains_a2 for period in periods) / len(periods))
    factor = power_w / (rms_v * rms_a) if rms_v * rms_a else None
    return {"power_w": power_w, "current_a": rms_a, "power_factor": factor}
