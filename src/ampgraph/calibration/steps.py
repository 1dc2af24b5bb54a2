"""Finding the constant-current steps of a calibration in logs, and what each one is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from driver_nodes.logs import Log
from power_common.circuit import Array
from power_common.errors import InputError

_REST_RATE = 0.002  # under the usual one, since a 200 h step is a current of 0.005C
_SAME_CURRENT = 0.08  # relative change within one step
_SHORTEST_STEP_S = 1200.0
_LEAST_DISCHARGE = 0.5  # of the rated capacity; less is not from full to empty


class Step(NamedTuple):
    """A stretch of constant current. `hours` is the time since the sample before each sample."""

    rates: Array
    hours: Array
    plate_v: Array
    temperature_c: Array

    @property
    def rate(self) -> float:
        """The mean current in C."""
        return float(np.average(self.rates, weights=self.hours))

    @property
    def passed(self) -> float:
        """The charge in rated capacities, as a magnitude."""
        return abs(float(self.rates @ self.hours))


@dataclass
class Procedure:
    """The steps of a calibration, by their part in it."""

    discharges: list[Step] = field(default_factory=list)
    recharges: list[tuple[Step, Step]] = field(default_factory=list)
    """Each discharge that was followed by a full charge, with that charge."""
    overcharges: list[list[Step]] = field(default_factory=list)
    """Each run of rising currents into a full cell."""


def find_procedure(logs: Sequence[Log], capacity_ah: float, reference_c: float) -> Procedure:
    """Sort the steps of logs, which are in the order of their recording."""
    found = Procedure()
    emptied: Step | None = None
    stairs: list[Step] = []
    for step in (step for log in logs for step in _steps(log, capacity_ah, reference_c)):
        if step.rate < 0.0:
            emptied, stairs = step if step.passed >= _LEAST_DISCHARGE else None, []
            found.discharges += [emptied] if emptied else []
        elif emptied:
            found.recharges += [(emptied, step)] if step.passed >= emptied.passed else []
            emptied = None
        else:
            if not stairs or step.rate <= stairs[-1].rate:
                found.overcharges.append(stairs := [])
            stairs.append(step)
    return found


def _steps(log: Log, capacity_ah: float, reference_c: float) -> Iterator[Step]:
    if log.positive_plate_v is None:
        raise InputError(f"{log.name}: has no plate potential; add a positive_plate_v column")
    good = np.isfinite(log.time_s + log.current_a + log.positive_plate_v)
    if good.sum() < 2:
        raise InputError(f"{log.name}: no two rows have a time, a current and a plate potential")
    time_s, plate_v = log.time_s[good], log.positive_plate_v[good]
    rates = log.current_a[good] / capacity_ah
    hours = np.maximum(np.diff(time_s, prepend=time_s[0]), 0.0) / 3600.0
    temperature_c = np.full(len(time_s), reference_c)
    if (known := np.isfinite(log.temperature_c + log.time_s)).any():
        temperature_c = np.interp(time_s, log.time_s[known], log.temperature_c[known])
    smooth = [*median_filter(rates, 9, mode="nearest").tolist(), np.inf]  # the last ends a step
    start, total = 0, 0.0
    for index, rate in enumerate(smooth):
        level = total / (index - start) if index > start else rate
        if abs(rate - level) > max(_SAME_CURRENT * abs(level), _REST_RATE):
            step = Step(*(column[start:index] for column in (rates, hours, plate_v, temperature_c)))
            if step.hours.sum() * 3600.0 >= _SHORTEST_STEP_S and abs(step.rate) > _REST_RATE:
                yield step
            start, total = index, 0.0
        total += rate
