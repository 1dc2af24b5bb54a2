"""Several files as one history: each row once, on one clock, and each pack across its robots."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import inf, isfinite
from operator import itemgetter
from typing import Any, NamedTuple

from ampgraph.history.ageing import HealthPoint, end_of_life
from ampgraph.history.files import RecordFile
from battery_nodes.recorder.rows import START_UP_S, Charge, Event, Period, Session, totals

FIRST_DATE_S = 1e9
"""An earlier time is that of a clock which was never set."""
RECENT_S = 30 * 86_400.0
_MOST_BEHIND_S = 86_400.0  # a clock that is restored from a file is behind by the time it was off

Entry = dict[str, Any]
PackKey = tuple[str, str, str]
"""The serial or, for a pack that has none, its robot's file and its slot."""


@dataclass
class History:
    """`packs` (worst first), `events` and `charges`, as `ampgraph history --json` prints them."""

    packs: list[Entry] = field(default_factory=list)
    events: list[Entry] = field(default_factory=list)
    charges: list[Entry] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class _Dated(NamedTuple):
    """A session, and what turns its times into seconds since 1970."""

    session: Session
    offset_s: float
    following: int | None


def merge(files: Iterable[RecordFile]) -> History:
    """Of two copies of one record, the later is read first, and the other adds what it lacks."""
    history, seen = History(), _Seen()
    periods: defaultdict[PackKey, list[tuple[float, str, Period]]] = defaultdict(list)
    events: defaultdict[PackKey, list[Entry]] = defaultdict(list)
    for file in sorted(files, key=_extent, reverse=True):
        sessions, where = _dated(file), str(file.origin)
        for number, period in seen.new_rows(file, Period):
            end_s = period.end_s + sessions[number].offset_s
            periods[_key(period, where)].append((end_s, where, period))
        for number, charge in seen.new_rows(file, Charge):
            history.charges.append(_charge(charge, sessions[number], where))
        for event, entry in _events(list(seen.new_rows(file, Event)), sessions, where):
            history.events.append(entry)
            events[_key(event, where)].append(entry)
    history.packs = sorted((_pack(own, events[key]) for key, own in periods.items()), key=_rank)
    history.events.sort(key=itemgetter("time"))
    history.charges.sort(key=itemgetter("time"))
    return history


class _Seen:
    """Which rows have been counted, on their own or folded into a later one."""

    def __init__(self) -> None:
        self._rows: set[tuple[str, int]] = set()
        self._folded: dict[tuple[str, str, str], tuple[int, int]] = {}

    def new_rows(self, file: RecordFile, kind: type) -> Iterator[tuple[int, Any]]:
        record = next(iter(file.sessions.values())).uid if file.sessions else ""
        for number, row in file.rows[kind]:
            if (key := (file.sessions[number].uid, row.number)) in self._rows:
                continue
            self._rows.add(key)
            if kind is Period:
                pack = record, row.pack, row.serial
                if (number, row.number) <= self._folded.get(pack, (0, 0)):
                    continue
                if row.folded:
                    self._folded[pack] = number, row.number
            yield number, row


def _extent(file: RecordFile) -> tuple[bool, int, float]:
    last = max(file.sessions, default=0)
    return file.path == file.origin, last, file.sessions[last].end_s if last else 0.0


def _dated(file: RecordFile) -> dict[int, _Dated]:
    """A session whose clock was behind is put at the end of the one before."""
    dated, before_s, numbers = {}, -inf, list(file.sessions)
    for number, following in zip(numbers, [*numbers[1:], None], strict=False):
        session = file.sessions[number]
        start_s, offset_s = session.start_s + session.offset_s, session.offset_s
        if start_s < before_s and (start_s < FIRST_DATE_S or before_s - start_s < _MOST_BEHIND_S):
            offset_s += before_s - start_s
        dated[number], before_s = _Dated(session, offset_s, following), session.end_s + offset_s
    return dated


def _key(row: Period | Event, where: str) -> PackKey:
    return (row.serial, "", "") if row.serial else ("", where, row.pack)


def _events(
    rows: list[tuple[int, Event]], sessions: dict[int, _Dated], where: str
) -> Iterator[tuple[Event, Entry]]:
    """A fault that stood at a session's end goes on if the next starts with it, or ends there."""
    standing: dict[tuple[int | None, str, str, str], Entry] = {}
    for number, event in rows:
        session, offset_s, following = sessions[number]
        own = event.node, event.fault, event.serial
        if event.cleared_s is not None:
            cleared_s = event.cleared_s + offset_s
            if event.is_wait and event.cleared_s < session.start_s + START_UP_S:
                continue
        else:
            after = sessions[following] if following else None
            cleared_s = after.session.start_s + after.offset_s if after else inf
        is_early = event.start_s < session.start_s + START_UP_S
        if is_early and (entry := standing.pop((number, *own), None)):
            entry["times"] += event.times - 1
        else:
            entry = {"time": event.start_s + offset_s, "pack": event.pack, "serial": event.serial}
            entry |= {"fault": event.fault, "cleared": None, "severity": event.severity}
            entry |= {"times": event.times, "node": event.node, "message": event.message}
            entry |= {"readings": json.loads(event.readings), "robot": session.robot, "file": where}
            yield event, entry
        entry["cleared"] = _finite(cleared_s)
        if event.cleared_s is None:
            standing[(following, *own)] = entry


def _charge(charge: Charge, dated: _Dated, where: str) -> Entry:
    ended = charge.ended or ("restart" if dated.following else None)
    return {
        "time": charge.start_s + dated.offset_s,
        "pack": charge.pack,
        "serial": charge.serial,
        "duration_s": charge.end_s - charge.start_s,
        "start_soc": _finite(charge.start_soc),
        "end_soc": _finite(charge.end_soc),
        "charged_ah": _finite(charge.charged_ah),
        "ended": ended,
        "reason": charge.reason,
        "robot": dated.session.robot,
        "file": where,
    }


def _pack(periods: list[tuple[float, str, Period]], events: list[Entry]) -> Entry:
    periods.sort(key=itemgetter(0))
    last_s, where, last = periods[-1]
    trend, cycles = {}, 0.0
    for end_s, _, x in periods:
        cycles += x.full_cycles
        if _finite(x.soh) is not None:
            figures = map(_finite, (cycles, x.soh, x.soh_std, x.resistance_ratio))
            trend[end_s // 86_400.0] = HealthPoint(end_s, *figures)  # type: ignore[arg-type]
    points = list(trend.values())
    latest = points[-1]._asdict() if points else {}
    counted = totals([period for _, _, period in periods])
    return {
        "name": last.pack,
        "serial": last.serial,
        **{name: latest.get(name) for name in ("soh", "soh_std", "resistance_ratio")},
        **{name: x if type(x) is list else _finite(x) for name, x in counted.items()},
        "faults": sum(event["times"] for event in events),
        "recent_faults": sum(x["times"] for x in events if x["time"] > last_s - RECENT_S),
        "standing": sorted({x["fault"] for x in events if x["cleared"] is None}),
        "first_seen": periods[0][0] - (periods[0][2].end_s - periods[0][2].start_s),
        "last_seen": last_s,
        "file": where,
        "files": list(dict.fromkeys(path for _, path, _ in periods)),
        **end_of_life([point for point in points if point.time > FIRST_DATE_S]),
        "trend": [point._asdict() for point in points],
    }


def _rank(pack: Entry) -> tuple[float, int, float]:
    """A difference in health of under a point means nothing, so faults and use then decide."""
    return round(pack["soh"] or 1.0, 2), -pack["recent_faults"], -(pack["full_cycles"] or 0.0)


def _finite(value: float | None) -> float | None:
    return value if value is not None and isfinite(value) else None
