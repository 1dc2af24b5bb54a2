"""What the record holds. Times are on the steady clock of a session: one run of the recorder."""

from dataclasses import dataclass, field
from math import inf
from typing import Any

from power_common.faults.common import NODE_INACTIVE

START_UP_S = 60.0
TEMPERATURE_EDGES_C = (0.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0)
SOC_EDGES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
SUMS = ("recorded_s", "full_cycles", "charged_ah", "discharged_ah", "charged_wh", "discharged_wh")
HISTOGRAMS = ("at_temperature_s", "at_soc_s")
LOWEST = ("lowest_cell_v", "lowest_temperature_c", "lowest_soc")
HIGHEST = ("highest_cell_v", "highest_temperature_c", "highest_charge_a", "highest_discharge_a")


@dataclass
class Session:
    """A time in the session, plus `offset_s`, is that time by the clock as it was last set."""

    uid: str
    robot: str
    start_s: float
    end_s: float
    offset_s: float


@dataclass
class Row:
    """`number` counts the rows of a session, and `pack` is the rig's name for the pack's slot."""

    number: int
    pack: str
    serial: str
    start_s: float


@dataclass
class Period(Row):
    """A pack's use in up to a day of one session, and its health at the end of that."""

    end_s: float = 0.0
    recorded_s: float = 0.0
    full_cycles: float = 0.0
    charged_ah: float = 0.0
    discharged_ah: float = 0.0
    charged_wh: float = 0.0
    discharged_wh: float = 0.0
    at_temperature_s: list[float] = field(default_factory=lambda: _bins(TEMPERATURE_EDGES_C))
    at_soc_s: list[float] = field(default_factory=lambda: _bins(SOC_EDGES))
    lowest_cell_v: float = inf
    lowest_temperature_c: float = inf
    lowest_soc: float = inf
    highest_cell_v: float = -inf
    highest_temperature_c: float = -inf
    highest_charge_a: float = 0.0
    highest_discharge_a: float = 0.0
    soh: float | None = None
    soh_std: float | None = None
    resistance_ratio: float | None = None
    folded: bool = False
    """Whether it includes all of this pack's earlier periods in its file."""


@dataclass
class Charge(Row):
    """From the first current that a manager requests, to the stage that ends the charge."""

    end_s: float = 0.0
    start_soc: float | None = None
    end_soc: float | None = None
    charged_ah: float = 0.0
    ended: str | None = None
    reason: str = ""


@dataclass
class Event(Row):
    """A fault. One that comes back within a minute is counted in the same row."""

    node: str = ""
    fault: str = ""
    severity: str = ""
    message: str = ""
    readings: str = "{}"
    """As JSON."""
    times: int = 1
    cleared_s: float | None = None

    @property
    def is_wait(self) -> bool:
        """Whether it is one that every node has for a moment after a start."""
        return self.severity == "stale" or self.fault == NODE_INACTIVE.id


TABLES: dict[str, Any] = {"periods": Period, "charges": Charge, "events": Event}


def totals(periods: list[Period]) -> dict[str, Any]:
    """Give the counters and extremes of several periods together."""
    found: dict[str, Any] = {}
    for names, join in ((SUMS, sum), (LOWEST, min), (HIGHEST, max)):
        found |= {name: join([getattr(x, name) for x in periods]) for name in names}
    for name in HISTOGRAMS:
        found[name] = list(map(sum, zip(*(getattr(x, name) for x in periods), strict=True)))
    return found


def _bins(edges: tuple[float, ...]) -> list[float]:
    return [0.0] * (len(edges) + 1)
