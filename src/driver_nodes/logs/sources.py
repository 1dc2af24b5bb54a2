"""Tools whose logs are known by their headings, so that their users need no options."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from power_common.tables.units import Unit


@dataclass(frozen=True)
class KnownSource:
    """Patterns match a whole heading in lower case, less any path before it and unit after it."""

    name: str
    marks: tuple[str, ...]
    """The table has a heading for each of these."""
    columns: Mapping[str, str]
    """By role. '' says that the tool logs no such thing; a role left out is looked for as usual."""
    units: Mapping[str, str | Unit] = field(default_factory=dict)
    """By role, for a heading that states none."""
    discharge_positive: bool = False
    unknown: Mapping[str, float] = field(default_factory=dict)
    """By role, what the tool writes for a reading that it does not have."""
    unset: tuple[str, ...] = ()
    """The roles that stay at 0 throughout where there is no sensor."""
    clock_period_s: float = 0.0
    """After this long the clock starts over."""

    def find(self, role: str, headings: Sequence[str]) -> list[int]:
        """List the columns of a role."""
        pattern = self.columns.get(role)
        return _matching(pattern, headings) if pattern else []


PX4 = KnownSource(
    "PX4",
    marks=("voltage_v", "current_a", "discharged_mah|.*_filtered_.", "remaining|.*_filtered_."),
    columns={
        "time": "timestamp",
        "voltage": "voltage_v",
        "current": "current_a",
        "temperature": "temperature",
        "counter": "discharged_mah",
    },
    units={"time": "us", "temperature": "C"},
    discharge_positive=True,
    unknown={"voltage": 0.0, "current": -1.0},
    unset=("temperature",),
)
ARDUPILOT = KnownSource(
    "ArduPilot",
    marks=("volt", "curr", "currtot"),
    columns={"time": "time[um]s", "voltage": "volt", "current": "curr", "counter": "currtot"}
    | {"temperature": "temp"},
    units={"current": "A", "temperature": "C", "counter": "mAh"},
    discharge_positive=True,
    unset=("temperature",),
)
SOURCES = (
    PX4,
    ARDUPILOT,
    KnownSource(
        "MAVLink's SYS_STATUS",
        marks=("voltage_battery", "current_battery", "battery_remaining"),
        columns={"voltage": "voltage_battery", "current": "current_battery"},
        units={"voltage": "mV", "current": Unit("cA", 0.01)},
        discharge_positive=True,
        unknown={"voltage": 65535 * 1e-3, "current": -0.01},
    ),
    KnownSource(
        "WheelLog",
        marks=("totaldistance", "battery_level", "system_temp"),
        columns={"voltage": "voltage", "current": "current", "temperature": ""},
        discharge_positive=True,
    ),
    KnownSource(
        "VESC Tool",
        marks=("ms_today", "input_voltage"),
        columns={
            "time": "ms_today",
            "voltage": "input_voltage",
            "current": "current_in",
            "temperature": "",
            "counter": "amp_hours_(used|charged)",
        },
        units={"time": "ms", "current": "A", "counter": "Ah"},
        discharge_positive=True,
        clock_period_s=86400.0,
    ),
    KnownSource(
        "LeafSpy",
        marks=("pack volts", "pack amps", r"gids|epoch time|pack t\d [cf]"),
        columns={
            "time": "epoch time",
            "voltage": "pack volts",
            "current": "pack amps",
            "temperature": r"pack t\d c",
            "counter": "",
            "cell": r"cp\d+",
        },
        discharge_positive=True,
    ),
    KnownSource(
        "Neware",
        marks=("datapoint", "(total|cumulative) time"),
        columns={"time": "(total|cumulative) time", "voltage": "voltage", "current": "current"}
        | {"temperature": r"t\d+"},
    ),
    KnownSource(
        "Maccor",
        marks=("rec#?", "dpt time"),
        columns={"time": "test ?(time)?", "mode": "md|state", "counter": "m?amp-hr|capacity"},
    ),
    KnownSource(
        "a ROS BatteryState",
        marks=("design_capacity", "power_supply_status"),
        columns={"voltage": "voltage", "current": "current", "temperature": "temperature"}
        | {"counter": ""},
        units={"voltage": "V", "current": "A", "temperature": "C"},
        unset=("temperature",),
    ),
)
UNKNOWN = KnownSource("", (), {})


def recognise(headings: Sequence[str]) -> KnownSource:
    """Tell which tool wrote a table. `UNKNOWN` says nothing of any column."""
    known = (s for s in SOURCES if all(_matching(mark, headings) for mark in s.marks))
    return next(known, UNKNOWN)


def _matching(pattern: str, headings: Sequence[str]) -> list[int]:
    whole = re.compile(rf"(.*[./])?({pattern.replace('_', '[_ ]')})( ?[(\[][^\d]*[)\]])?")
    return [n for n, heading in enumerate(headings) if whole.fullmatch(heading[:200].casefold())]
