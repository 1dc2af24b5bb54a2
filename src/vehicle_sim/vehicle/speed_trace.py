"""Speed traces, as test procedures publish them and people save them."""

from collections.abc import Callable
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
    Column,
    Request,
    open_table,
    read_columns,
    time_matches,
    time_request,
)
from power_common.tables.table import Mask, Table
from vehicle_sim.vehicle.road import Road, cumulative, midpoints

MAX_SPEED_MPS = 150.0
MAX_GRADE = 1.0
MAX_DAYS = 7
_FINEST_S = 0.1  # a trace that is logged faster is averaged over this time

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
_ELEVATION = Role(
    "elevation",
    units.LENGTH,
    names=words("elevation altitude elev ele alt height"),
    neutral=words("cyc cycle road gps"),
)
_DISTANCE = Role(
    "distance", units.LENGTH, names=words("distance dist odometer"), neutral=words("road total")
)
_GLOSSARY = Glossary(TIME, _SPEED, _GRADE, _ELEVATION)
_ROAD_GLOSSARY = Glossary(_DISTANCE, _GRADE, _ELEVATION)
_Refuse = Callable[[Mask, str], None]


class SpeedTrace(NamedTuple):
    """A drive cycle. Time starts at zero and rises; the grade is rise over run."""

    time_s: Array
    speed_mps: Array
    grade: Array
    road: Road | None = None
    """Where that is known better than from the grades."""
    unused: tuple[str, ...] = ()
    """The headings of the file's other columns."""
    road_columns: tuple[str, ...] = ()


def read_speed_trace(path: str | Path) -> SpeedTrace:
    """Read a table of time, speed and perhaps grade or elevation. One with a flaw is refused."""
    table = open_table(Path(path), _GLOSSARY)
    requests = _requests(table) | _road_request(table, _GLOSSARY)
    columns, refuse = _read(table, requests, ("time", "speed"))
    if columns["speed"].unit is None:
        raise InputError(
            f"{path}: the speed has no unit; add (m/s), (km/h) or (mph) to its heading"
        )
    time_s, speed_mps = columns["time"].values, columns["speed"].values
    step_s = np.diff(time_s, prepend=-np.inf)
    refuse(step_s < 0.0, "time goes back; put the rows in order of time")
    refuse(
        time_s - time_s[:1] > 86400.0 * MAX_DAYS,
        f"the cycle is longer than {MAX_DAYS} days; check the times and their unit",
    )
    refuse(speed_mps < 0.0, "a negative speed; give speeds of 0 or more")
    refuse(speed_mps > MAX_SPEED_MPS, f"over {MAX_SPEED_MPS:g} m/s; check the speed and its unit")
    if (new := step_s > 0.0).sum() < 2:
        raise InputError(f"{path}: fewer than two times; give a row for each second or so")
    distance_m = cumulative(midpoints(speed_mps) * np.diff(time_s))
    road, grade = _road(table, columns, distance_m, refuse)
    hills = tuple(table.headings[r.column] for r in list(requests.values())[2:])
    trace = SpeedTrace(
        time_s[new] - time_s[0], speed_mps[new], grade[new], road, _unused(table, requests), hills
    )
    return _averaged(trace, distance_m[new])


def read_road(path: str | Path) -> tuple[Road, tuple[str, ...]]:
    """Read a table of distance, and grade or elevation. Give the headings of other columns too."""
    table = open_table(Path(path), _ROAD_GLOSSARY)
    along = [m for m in _ROAD_GLOSSARY.matches(_DISTANCE, table.headings) if m.named and m.unit]
    if not (along and (hills := _road_request(table, _ROAD_GLOSSARY))):
        raise InputError(
            f"{path}: not a road ({table.overview()}); start with a header such as "
            "'distance (km),elevation (m)' or 'distance (m),grade (%)'"
        )
    requests = {"distance": _request(along[0], _DISTANCE)} | hills
    columns, refuse = _read(table, requests, ("distance",))
    distance_m = columns["distance"].values
    refuse(np.diff(distance_m, prepend=-np.inf) < 0.0, "the distance falls; put the rows in order")
    if not distance_m[-1:] > distance_m[:1]:
        raise InputError(f"{path}: fewer than two distances; give a row for each change of grade")
    return _road(table, columns, distance_m - distance_m[0], refuse)[0], _unused(table, requests)


def _read(
    table: Table, requests: dict[str, Request], needed: tuple[str, ...]
) -> tuple[dict[str, Column], _Refuse]:
    """Read the rows that have any needed value, and give what refuses one of them by its line."""
    columns, lines = read_columns(table, requests)
    flaws = [column.unreadable or column.warning for column in columns.values()] + table.warnings
    if flaw := next(filter(None, flaws), None):
        raise InputError(f"{table.name}: {flaw}; correct it or remove the row")
    filled = ~np.logical_and.reduce([columns[name].blank for name in needed])

    def refuse(wrong: Mask, problem: str) -> None:
        if wrong.any():
            raise InputError(f"{table.name}, line {lines[filled][wrong.argmax()]}: {problem}")

    for name, column in columns.items():
        kept = column._replace(values=column.values[filled], blank=column.blank[filled])
        lacking = ~np.isfinite(kept.values) & (~kept.blank | (name in needed))
        refuse(lacking, f"no {name}; fill it in or remove the row")
        columns[name] = kept
    return columns, refuse


def _road(
    table: Table, columns: dict[str, Column], distance_m: Array, refuse: _Refuse
) -> tuple[Road, Array]:
    """Give the road, and its grade at each row. A blank grade is level."""
    if (heights := columns.get("elevation")) and not heights.blank.all() and distance_m[-1]:
        known = ~heights.blank
        heights_m = np.interp(distance_m, distance_m[known], heights.values[known])
        road = Road.of_logged_heights(distance_m, heights_m)
        if road.steepest > MAX_GRADE / np.hypot(1.0, MAX_GRADE):
            raise InputError(
                f"{table.name}: the elevation is steeper than 45 degrees; check its unit"
            )
        return road, road.grades_at(distance_m)
    grade = np.zeros(len(distance_m))
    if slope := columns.get("grade"):
        grade = np.where(slope.blank, 0.0, slope.values)
        if slope.unit and slope.unit.symbol in ("deg", "rad"):
            grade = np.tan(np.radians(grade) if slope.unit.symbol == "deg" else grade)
    too_steep = abs(grade) > MAX_GRADE + 1e-9
    refuse(too_steep, "steeper than 45 degrees; add (%) to the heading if that is meant")
    return Road.of_ramped_grades(distance_m, grade), grade


def _averaged(trace: SpeedTrace, distance_m: Array) -> SpeedTrace:
    """Bring a trace down to ten rows a second, keeping the distance that it covers."""
    end_s = trace.time_s[-1]
    count = max(round(end_s / _FINEST_S), 1) + 1
    if len(trace.time_s) < 1.2 * count:
        return trace
    time_s = np.linspace(0.0, end_s, count)
    edges_s = np.concatenate([[0.0], midpoints(time_s), [end_s]])
    speed_mps = np.diff(np.interp(edges_s, trace.time_s, distance_m)) / np.diff(edges_s)
    grade = np.interp(time_s, trace.time_s, trace.grade)
    return trace._replace(time_s=time_s, speed_mps=speed_mps, grade=grade)


def _unused(table: Table, requests: dict[str, Request]) -> tuple[str, ...]:
    used = {request.column for request in requests.values()}
    return tuple(text[:60] for k, text in enumerate(table.headings) if text and k not in used)


def _road_request(table: Table, glossary: Glossary) -> dict[str, Request]:
    """Take the grade, or else the elevation. That is in metres unless its heading says."""
    for role in (_GRADE, _ELEVATION):
        for match in glossary.matches(role, table.headings):
            if role.names.intersection(match.words) and not match.strange_unit:
                return {role.name: _request(match, role)}
    return {}


def _requests(table: Table) -> dict[str, Request]:
    times = [m for m in time_matches(table, _GLOSSARY) if not is_date(table.first_row[m.column])]
    speeds = _GLOSSARY.matches(_SPEED, table.headings)
    speeds = [match for match in speeds if match.unit] or speeds
    if not (times and speeds):
        raise InputError(
            f"{table.name}: no {'speed' if times else 'time'} column ({table.overview()}); "
            "start with a header such as 'time (s),speed (km/h)'"
        )
    tied = [match for match in speeds if match.rank == speeds[0].rank]
    if len({match.words for match in tied}) > 1 or len({m.unit for m in tied}) < len(tied):
        labels = " and ".join(table.label(match.column) for match in tied)
        raise InputError(f"{table.name}: {labels} could each be the speed; keep one")
    requests = {"time": time_request(table, times[0]), "speed": _request(speeds[0], _SPEED)}
    if strange := times[0].strange_unit:
        raise InputError(f"{table.name}: unknown unit of time {strange!r}; use s, ms, min or h")
    return requests


def _request(match: Match, role: Role) -> Request:
    return Request(match.column, role.units, match.unit)
