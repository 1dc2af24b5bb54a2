"""What a row of the fault table holds, and what a check reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum
from math import isfinite
from typing import NamedTuple

from power_common.operating_limits import (
    NO_CHARGE,
    NO_CURRENT,
    NO_DISCHARGE,
    UNLIMITED,
    OperatingLimits,
    tightest,
)


class Level(IntEnum):
    """The levels of REP 107."""

    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


class Reaction(Enum):
    """What the node that raises a fault does about it. The value is said in the message."""

    NONE = ""
    DISCARD = "The reading is not used"
    LIMIT = "The current is limited"
    STOP_CHARGE = "Charging is stopped"
    STOP_DISCHARGE = "Discharge is stopped"
    STOP = "Charge and discharge are stopped"
    OPEN = "The contactors are open"
    LATCH = "The contactors are open until `clear` is called"


_LIMITS = {
    Reaction.STOP_CHARGE: NO_CHARGE,
    Reaction.STOP_DISCHARGE: NO_DISCHARGE,
    **dict.fromkeys((Reaction.STOP, Reaction.OPEN, Reaction.LATCH), NO_CURRENT),
}


@dataclass(frozen=True, eq=False)
class Fault:
    """A row of the table. Its three texts are templates for the readings that a check reports."""

    id: str
    severity: Level
    reaction: Reaction
    measured: str
    """What was measured."""
    advice: str = ""
    """What to do."""
    done: str = ""
    """What was done, where there is more to say than the reaction's own words."""
    delay_s: float = 0.0
    """How long it must last to be raised."""
    recovery_s: float | None = None
    """How long it must be gone to clear. Unset, as long as the delay."""
    clears: str = "the cause has gone"
    """When its check stops reporting it, for the manual."""

    def __call__(self, limits: OperatingLimits = UNLIMITED, /, **readings: object) -> "Report":
        """Report this fault. The limits are those that its check has computed, if any."""
        if self.reaction in _LIMITS:
            fixed = _LIMITS[self.reaction]
            limits = fixed if limits is UNLIMITED else tightest(limits, fixed)
        return Report(self, readings, limits)

    @property
    def template(self) -> str:
        """The whole message, with its blanks."""
        parts = (self.measured, self.done or self.reaction.value, self.advice)
        return " ".join(f"{part}." for part in parts if part)


class Report(NamedTuple):
    """A fault that a check finds in one sample."""

    fault: Fault
    readings: Mapping[str, object]
    limits: OperatingLimits

    @property
    def message(self) -> str:
        """What was measured, what was done and what to do."""
        return self.fault.template.format_map(self.readings)

    @property
    def measured(self) -> str:
        """The first part of the message."""
        return self.fault.measured.format_map(self.readings)

    @property
    def measurements(self) -> dict[str, float]:
        """The readings that are finite floats."""
        return {k: x for k, x in self.readings.items() if isinstance(x, float) and isfinite(x)}

    @property
    def key(self) -> tuple[object, ...]:
        """Floats are measurements. Any other reading, such as a topic, tells two reports apart."""
        return (self.fault, *(x for x in self.readings.values() if not isinstance(x, float)))
