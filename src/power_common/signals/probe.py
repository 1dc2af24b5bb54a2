"""What a manager and an estimator tell each other about a probe."""

from math import isfinite, nan
from typing import NamedTuple

PROBE_STAGES = ("probe_before", "probe_after")
EVALUATING = "waiting for the regression"
"""The `reason` of a request in a probe stage which says that all points have been collected."""


class Probe(NamedTuple):
    """The regression of a store's voltage on its current, in the pack's volts, amperes and ohms.

    `problem` says why there is no result. The OCV and SOC are those at the probe's end, and
    `start_ocv_v` is the OCV before it moved any charge. `resistance_ratio` compares with a new
    store at the same temperature and SOC. The points are corrected as the regression found.
    """

    time_s: float
    problem: str = ""  #: Why there is no result
    ocv_v: float = nan  #: Open-circuit voltage at the probe's end
    ocv_std_v: float = nan  #: Its standard deviation
    start_ocv_v: float = nan  #: Open-circuit voltage before the probe
    soc: float = nan  #: The SOC at `ocv_v`, with 1 for full
    soc_std: float = nan  #: Its standard deviation
    resistance_ohm: float = nan  #: The slope of voltage on current
    resistance_ratio: float = nan  #: That over a new store's
    resistance_ratio_std: float = nan  #: Its standard deviation
    temperature_c: float = nan  #: The store's temperature
    currents_a: tuple[float, ...] = ()  #: The points' currents
    voltages_v: tuple[float, ...] = ()  #: The points' voltages

    def figures(self) -> dict[str, str | float]:
        """Give the fields that hold a result, without the points."""
        found = {k: v for k, v in self._asdict().items() if isinstance(v, float) and isfinite(v)}
        return {**found, "problem": self.problem}
