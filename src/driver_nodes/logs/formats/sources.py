"""Tools whose logs are known by their headings, so that their users need no options."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from power_common.tables.units import Unit

_UNIT = r" ?[(\[][^\d]*[)\]]"
_DESCRIPTION = r":[^:]*:[^:]*(:\d+){3}"  # VESC's name, unit, digits and two flags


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
    loads: bool = False
    """Whether its currents are those of several loads on one battery, and so add up."""
    total: str = ""
    """The one among them that is already their sum."""
    whole_vehicle: bool = False
    """Whether it logs a whole vehicle, so that a temperature must name the battery to be its."""

    def find(self, role: str, headings: Sequence[str]) -> list[int]:
        """List the columns of a role."""
        return matching(self.columns.get(role, ""), headings)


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
EDGETX = KnownSource(
    "EdgeTX or OpenTX",
    marks=("date", "time", "txbat|rxbt"),
    columns={"voltage": "rxbt|a[1-4]", "current": "curr(ent)?", "counter": "capa"},
    discharge_positive=True,
    unknown={"voltage": 0.0},
    whole_vehicle=True,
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
        "Betaflight or INAV",
        marks=("loopiteration", "vbat(latest)?"),
        columns={
            "time": "time",
            "voltage": "vbat(latest)?",
            "current": "amperage(latest)?",
            "temperature": "",
            "counter": "energycumulative",
        },
        units={"time": "us", "voltage": Unit("cV", 0.01), "current": Unit("cA", 0.01)},
        discharge_positive=True,
    ),
    # Beside a voltage sensor, the analogue inputs hold other things, such as the mean cell.
    replace(
        EDGETX, marks=("date", "time", "vfas"), columns={**EDGETX.columns, "voltage": "rxbt|vfas"}
    ),
    EDGETX,
    KnownSource("Torque", marks=("device time",), columns={}, whole_vehicle=True),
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
            "current": "current_in(_setup)?",
            "temperature": "",
            "counter": "amp_hours_(used|charged)",
        },
        units={"time": "ms", "current": "A", "counter": "Ah"},
        discharge_positive=True,
        clock_period_s=86400.0,
        loads=True,
        total="current_in_setup",
    ),
    KnownSource(
        "a VESC logger",
        marks=("t_day", "v_in|input_voltage"),
        columns={
            "time": "t_day",
            "voltage": "v_in|input_voltage",
            "current": r"(v\d+_)?current_in|(setup|v1)_curr_battery",
            "temperature": r"bms_t\d+",
            "counter": "cnt_ah",
            "cell": r"bms_c\d+",
        },
        units={"time": "s", "voltage": "V", "current": "A", "temperature": "C", "counter": "Ah"},
        discharge_positive=True,
        clock_period_s=86400.0,
        loads=True,
        total="setup_curr_battery",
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
    known = (s for s in SOURCES if all(matching(mark, headings) for mark in s.marks))
    return next(known, UNKNOWN)


def matching(pattern: str, headings: Sequence[str]) -> list[int]:
    """List the columns whose headings fit a source's pattern."""
    whole = re.compile(rf"(.*[./])?({pattern.replace('_', '[_ ]')})({_UNIT}|{_DESCRIPTION})?")
    return [n for n, h in enumerate(headings) if pattern and whole.fullmatch(h[:200].casefold())]
