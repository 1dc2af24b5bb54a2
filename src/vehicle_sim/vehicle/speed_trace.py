"""Speed traces, as test procedures publish them and people save them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables import units
from power_common.tables.clocks import is_date
from power_common.tables.headings import Glossary, Match, Role, words
from power_common.tables.read import (
    TIME,
    Request,
    open_table,
    read_columns,
    time_matches,
    time_request,
)
from power_common.tables.table import Mask, Table

MAX_SPEED_MPS = 150.0
MAX_GRADE = 1.0
MAX_DAYS = 7

_SPEED = Role(
    "speed",
    units.SPEED,
    names=words("speed velocity vel spd"),
    symbols=words("v"),
    better=words("vehicle veh target"),
    neutral=words("cyc cycle"),
    never=words("engine motor wind limit max min time"),
)
_GRADE = Role(
    "grade",
    units.SLOPE,
    names=words("grade"),
    neutral=words("cyc cycle road"),
)
_GLOSSARY = Glossary(TIME, _SPEED, _GRADE)


class SpeedTrace(NamedTuple):
    """A drive cycle. Time starts at zero and rises; the grade is rise over run."""

    time_s: Array
    speed_mps: Array
    grade: Array


def read_speed_trace(path: str | Path) -> SpeedTrace:
    """Read a table of time, speed and perhaps grade. A trace with a flaw is refused."""
    table = open_table(Path(path), _GLOSSARY)
    columns, lines = read_columns(table, _requests(table))
    flaws = [column.unreadable or column.warning for column in columns.values()] + table.warnings
    if flaw := next(filter(None, flaws), None):
        raise InputError(f"{path}: {flaw}; correct it or remove the row")
    if columns["speed"].unit is None:
        raise InputError(
            f"{path}: the speed has no unit; add (m/s), (km/h) or (mph) to its heading"
        )
    time_s, speed_mps = columns["time"].values, columns["speed"].values
    grade = np.zeros(len(lines))
    if slope := columns.get("grade"):
        grade = np.where(slope.blank, 0.0, slope.values)
        if slope.unit and slope.unit.symbol in ("deg", "rad"):
            grade = np.tan(np.radians(grade) if slope.unit.symbol == "deg" else grade)
    filled = ~(columns["time"].blank & columns["speed"].blank)
    time_s, speed_mps, grade = time_s[filled], speed_mps[filled], grade[filled]

    def refuse(wrong: Mask, problem: str) -> None:
        if wrong.any():
            raise InputError(f"{path}, line {lines[filled][wrong.argmax()]}: {problem}")

    step_s = np.diff(time_s, prepend=-np.inf)
    refuse(np.isnan(time_s), "no time; fill it in or remove the row")
    refuse(np.isnan(speed_mps), "no speed; fill it in or remove the row")
    refuse(np.isnan(grade), "no grade; fill it in or remove the row")
    refuse(step_s < 0.0, "time goes back; put the rows in order of time")
    refuse(
        time_s - time_s[:1] > 86400.0 * MAX_DAYS,
        f"the cycle is longer than {MAX_DAYS} days; check the times and their unit",
    )
    refuse(speed_mps < 0.0, "a negative speed; give speeds of 0 or more")
    refuse(speed_mps > MAX_SPEED_MPS, f"over {MAX_SPEED_MPS:g} m/s; check the speed and its unit")
    refuse(
        abs(grade) > MAX_GRADE, "steeper than 45 degrees; add (%) to the heading if that is meant"
    )
    new = step_s > 0.0
    if new.sum() < 2:
        raise InputError(f"{path}: fewer than two times; give a row for each second or so")
    return SpeedTrace(time_s[new] - time_s[0], speed_mps[new], grade[new])


def _requests(table: Table) -> dict[str, Request]:
    times = [m for m in time_matches(table, _GLOSSARY) if not is_date(table.first_row[m.column])]
    speeds = _GLOSSARY.matches(_SPEED, table.headings)
    speeds = [match for match in speeds if match.unit] or speeds
    if not (times and speeds):
        raise InputError(
            f"{table.name}: no {'speed' if times else 'time'} column ({table.overview()}); "
            "start with a header such as 'time (s),speed (km/h)'"
        )
    rivals = [match for match in speeds if match.rank == speeds[0].rank]
    if len({match.words for match in rivals}) > 1 or len({m.unit for m in rivals}) < len(rivals):
        labels = " and ".join(table.label(match.column) for match in rivals)
        raise InputError(f"{table.name}: {labels} could each be the speed; keep one")
    requests = {"time": time_request(table, times[0]), "speed": _request(speeds[0], _SPEED)}
    if strange := times[0].strange_unit:
        raise InputError(f"{table.name}: unknown unit of time {strange!r}; use s, ms, min or h")
    grades = [m for m in _GLOSSARY.matches(_GRADE, table.headings) if "grade" in m.words]
    return requests | ({"grade": _request(grades[0], _GRADE)} if grades else {})


def _request(match: Match, role: Role) -> Request:
    return Request(match.column, role.units, match.unit)
