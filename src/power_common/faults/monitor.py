"""From the faults that checks report to a node's health, and to events."""

from collections.abc import Iterable, Mapping
from math import nan
from typing import NamedTuple

from power_common.debounce import Debounce
from power_common.faults.row import Level, Report


class _LevelAndMessage(NamedTuple):
    level: Level = Level.OK
    message: str = "ok"


class Health(_LevelAndMessage):
    """How a component is doing. It unpacks and compares as its level and message.

    Each change is logged, so a fault keeps the readings with which it was raised.
    """

    reports: tuple[Report, ...] = ()
    """The active faults, the most severe first."""

    @classmethod
    def of(cls, *reports: Report | None) -> "Health":
        """Give the health in which these faults are active."""
        ordered = sorted(filter(None, reports), key=lambda report: -report.fault.severity)
        if not ordered:
            return HEALTHY
        health = cls(ordered[0].fault.severity, " ".join(report.message for report in ordered))
        health.reports = tuple(ordered)
        return health

    @property
    def faults(self) -> tuple[str, ...]:
        """The IDs of the active faults."""
        return tuple(dict.fromkeys(report.fault.id for report in self.reports))

    def joined(self, other: "Health") -> "Health":
        """Give the health that has the faults of both."""
        if self == HEALTHY or other == HEALTHY:
            return other if self == HEALTHY else self
        worse, better = (self, other) if self.level >= other.level else (other, self)
        health = Health(worse.level, f"{worse.message} {better.message}")
        health.reports = worse.reports + better.reports
        return health


HEALTHY = Health()


class FaultMonitor:
    """Raises and clears one node's faults, by the times in the table."""

    def __init__(self) -> None:
        self.health = HEALTHY
        self.active: list[Report] = []
        """The latest report of each active fault. Those in `health` are the first."""
        self._time_s = nan
        self._counters: dict[tuple[object, ...], tuple[Debounce, Report]] = {}
        self._raised: dict[tuple[object, ...], Report] = {}

    @property
    def idle(self) -> bool:
        """Whether a sample with no fault would change nothing."""
        return not self._counters

    @property
    def steady(self) -> bool:
        """Whether the last sample, if it came again, would change nothing."""
        return all(each.active and each.count >= 1.0 for each, _ in self._counters.values())

    def update(self, time_s: float, reports: Iterable[Report | None]) -> Health:
        """Take all that the checks find in one sample. A fault that is left out counts down."""
        dt_s, self._time_s = time_s - self._time_s, time_s
        return self.advance(dt_s, reports)

    def advance(self, dt_s: float, reports: Iterable[Report | None]) -> Health:
        """Do as `update`, for a caller that keeps the time itself."""
        found = {report.key: report for report in reports if report}
        if not (found or self._counters):
            return HEALTHY
        counters, dt_s = self._counters, dt_s if dt_s > 0.0 else 0.0
        for key, report in found.items():
            known, fault = counters.get(key), report.fault
            counters[key] = known[0] if known else Debounce(fault.delay_s, fault.recovery_s), report
        active = {}
        for key, (debounce, report) in list(counters.items()):
            if debounce.update(key in found, dt_s):
                active[key] = report
            elif not debounce.count:
                del counters[key]
        self.active = list(active.values())
        if active.keys() != self._raised.keys():
            self._raised = {key: self._raised.get(key, report) for key, report in active.items()}
            self.health = Health.of(*self._raised.values())
        return self.health


class FaultEvent(NamedTuple):
    """A fault was raised or cleared. The readings are those with which it was raised."""

    time_s: float
    fault: str
    raised: bool
    severity: Level
    message: str
    readings: Mapping[str, object]


def fault_events(time_s: float, before: Health, after: Health) -> list[FaultEvent]:
    """List what was cleared and then what was raised, between two states of a node's health."""
    old, new = ({report.key: report for report in health.reports} for health in (before, after))
    return [
        FaultEvent(time_s, x.fault.id, raised, x.fault.severity, x.message, x.readings)
        for raised, reports, others in ((False, old, new), (True, new, old))
        for key, x in reports.items()
        if key not in others
    ]
