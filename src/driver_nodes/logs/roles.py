"""Which column of a battery log is which."""

import re
from dataclasses import replace

from driver_nodes.logs.options import LogOptions
from power_common.errors import InputError
from power_common.tables import units
from power_common.tables.clocks import is_date
from power_common.tables.headings import Glossary, Match, Role, words
from power_common.tables.numbers import is_number
from power_common.tables.read import TIME, Request, time_matches, time_request
from power_common.tables.table import Table

_WHOLE = words("pack battery batt bat total terminal stack string")
_PLAIN = words("meas measured actual act field data value in bms out output main dc log present")
_NOT_A_READING = words(
    "set setpoint target limit lim max maximum min minimum highest lowest high low nominal rated "
    "design cutoff range control ctrl delta diff dv dt dq di error offset start end request "
    "requested allowed threshold alarm warning protection flag count index status"
)
_ELSEWHERE = words("input supply pv solar panel grid ac motor phase axis starter")
VOLTAGE = Role(
    "voltage",
    units.VOLTAGE,
    names=words("voltage potential volt volts"),
    symbols=words("u e ewe ecell vol"),
    better=_WHOLE,
    worse=words("cell load"),
    neutral=_PLAIN | words("cell"),
    never=_NOT_A_READING
    | _ELSEWHERE
    | words("plate ocv ref reference ece avg average mean drop shunt mid midpoint"),
)
CURRENT = Role(
    "current",
    units.CURRENT,
    names=words("current curr amps amperage"),
    symbols=words("i cur"),
    better=_WHOLE,
    neutral=_PLAIN | words("cell net"),
    never=_NOT_A_READING
    | _ELSEWHERE
    | words("capacity ah mah soc time cycle step state mode voltage balance hr"),
)
TEMPERATURE = Role(
    "temperature",
    units.TEMPERATURE,
    names=words("temperature temp therm thermocouple thermistor ntc"),
    symbols=words("t"),
    better=_WHOLE | words("cell surface ext external"),
    neutral=_PLAIN | words("aux avg average mean deg"),
    never=(_NOT_A_READING - words("max maximum highest"))
    | words(
        "mos mosfet fet circuit board pcb cpu heatsink int internal motor charge capacity rate"
    ),
)
PLATE = Role(
    "plate",
    units.VOLTAGE,
    names=words("plate"),
    neutral=words("positive pos potential"),
    never=words("negative neg temp temperature"),
)
COUNTER = Role(
    "counter",
    units.CHARGE,
    names=words("capacity cap charger counter throughput"),
    symbols=words("q qo"),
    better=words("qo net"),
    neutral=words("charge chg cha discharge dis dchg dch accu"),
    never=_NOT_A_READING | words("remaining remain rem full specific spec g kg"),
)
MODE = Role(
    "mode",
    {},
    names=words("mode md state status command direction"),
    symbols=words("type name"),
    neutral=words("step"),
    never=words("soc health of"),
)
GLOSSARY = Glossary(TIME, VOLTAGE, CURRENT, TEMPERATURE, PLATE, COUNTER, MODE)

_CHARGE = words("charge charging chg cha")
_DISCHARGE = words("discharge discharging dis dchg dch")
_SURROUNDINGS = words("ambient chamber environment env room air")
_DIRECTIONS = {
    r"^\s*d\s*$|dis.?ch|d_?chg|dsch|dsg|\bdch\b|\bdis\b|entlad|d[eé]charg|放电|放電": -1.0,
    r"^\s*c\s*$|(?<!not )(?<!not_)charg|chg|chrg|\bcha\b|lad(en|ung)|充电|充電": 1.0,
}
_MOST_RIVALS = 3


def choose_columns(table: Table, options: LogOptions) -> dict[str, Request]:
    """Map what a log needs to the table's columns.

    A key is a role, then after a space what tells its columns apart: 'current in', 'cell 3'.
    Of several 'time' or 'mode' columns, the values decide later.
    """
    chooser = _Chooser(table, options)
    chooser.times()
    chooser.single(PLATE)
    cells = chooser.cells()
    chooser.single(VOLTAGE, required=not cells)
    if not chooser.pair(CURRENT):
        chooser.single(CURRENT)
    chooser.temperature()
    chooser.counter()
    for rank, match in enumerate(chooser.candidates(MODE)[:_MOST_RIVALS]):
        chooser.requests[f"mode {rank}"] = Request(match.column, {}, labels=_DIRECTIONS)
    return chooser.requests


class _Chooser:
    """Hands out each column to at most one role."""

    def __init__(self, table: Table, options: LogOptions) -> None:
        self.table = table
        self.options = options
        self.requests: dict[str, Request] = {}
        self._named = {
            role.name: self._find(role, text)
            for role in GLOSSARY.roles
            if (text := getattr(options, f"{role.name}_column")) is not None
        }
        given = [match.column for matches in self._named.values() for match in matches]
        if len(set(given)) < len(given):
            raise InputError("two options name the same column; give each its own")
        self._reserved = set(given)

    def candidates(self, role: Role) -> list[Match]:
        if role.name in self._named:
            return self._named[role.name]
        taken = self._reserved | {request.column for request in self.requests.values()}
        return [m for m in GLOSSARY.matches(role, self.table.headings) if m.column not in taken]

    def times(self) -> None:
        matches = self._named.get(TIME.name, time_matches(self.table, GLOSSARY))
        matches = [m for m in matches if TIME.name in self._named or m.column not in self._reserved]
        matches = [m for m in matches if not is_date(self.table.first_row[m.column])] or matches
        if not matches:
            raise self._missing(TIME)
        for rank, match in enumerate(matches[:_MOST_RIVALS]):
            if not rank or not (
                match.strange_unit or self.options.time_unit or match.words == ("t",)
            ):
                clock = ":" in self.table.first_row[match.column]
                unit = self._unit(TIME, match._replace(strange_unit="") if clock else match)
                self.requests[f"time {rank}"] = time_request(self.table, match, unit)
        self._nanoseconds(self.table.headings[matches[0].column].lower())

    def _nanoseconds(self, heading: str) -> None:
        """Take the other half of a ROS stamp: 'nanosec' beside 'sec', 'nsecs' beside 'secs'."""
        halves = {re.sub(r"(?=secs?$)", prefix, heading) for prefix in ("nano", "n")} - {heading}
        for column, other in enumerate(self.table.headings):
            if other.lower() in halves:
                self.requests["nanoseconds"] = Request(column, {})

    def cells(self) -> bool:
        """Take columns such as 'Cell 1 (mV)', 'vcell2' or 'cell_voltage[3]' as series cells."""
        numbered = replace(VOLTAGE, symbols=VOLTAGE.symbols | words("cell cells"))
        found: dict[int, Match] = {}
        for column, heading in enumerate(self.table.headings):
            match = GLOSSARY.match(VOLTAGE, column, heading)
            said = {word for word in match.words if not word.isdigit()}
            numbers = re.findall(r"\d+", heading)
            known = said <= numbered.names | numbered.symbols | numbered.neutral | _WHOLE | {"v"}
            other_unit = not match.unit and re.search(r"\(|\[\D", heading)
            if numbers and said & {"cell", "cells"} and column not in self._reserved:
                voltage = bool(match.rank) or (known and not other_unit)
                if voltage and found.setdefault(int(numbers[-1]), match) is not match:
                    return False  # two packs, whose cells cannot be told apart
        if len(found) < 2:
            return False
        for number, match in sorted(found.items()):
            self.requests[f"cell {number}"] = Request(match.column, units.VOLTAGE, match.unit)
        return True

    def single(self, role: Role, required: bool = False) -> None:
        matches = self.candidates(role)
        if role is PLATE and role.name not in self._named:
            matches = [match for match in matches if "plate" in match.words]
        if not matches:
            if required:
                raise self._missing(role)
            return
        if len(rivals := [match for match in matches if match.rank == matches[0].rank]) > 1:
            labels = " and ".join(self.table.label(match.column) for match in rivals[:4])
            raise InputError(
                f"{labels} could each be the {role.name}; choose with --{role.name}-column"
            )
        if role is CURRENT and "load" in matches[0].words and role.name not in self._named:
            self.table.warnings.append(
                f"took {self.table.label(matches[0].column)} as the battery's own current; "
                "confirm that with --current-column, or give --current-column none"
            )
        self._take(role.name, role, matches[0])

    def pair(self, role: Role) -> bool:
        """Take a quantity that has one column for charge and another for discharge."""
        matches = self.candidates(role)
        ins = [m for m in matches if _CHARGE.intersection(m.words)]
        outs = [m for m in matches if _DISCHARGE.intersection(m.words)]
        net = (
            len(matches) > 2
            if role is CURRENT
            else matches and role.better.intersection(matches[0].words)
        )
        if not (ins and outs) or ins[0] == outs[0] or net:
            return False
        self._take(f"{role.name} in", role, ins[0])
        self._take(f"{role.name} out", role, outs[0])
        return True

    def temperature(self) -> None:
        matches = self.candidates(TEMPERATURE)
        own = [match for match in matches if not _SURROUNDINGS.intersection(match.words)]
        filled = [match for match in own if is_number(self.table.first_row[match.column])]
        if best := filled or own or matches:
            self._take("temperature", TEMPERATURE, best[0]._replace(strange_unit=""))

    def counter(self) -> None:
        if COUNTER.name in self._named:
            self.single(COUNTER)
        elif not self.pair(COUNTER) and (found := [m for m in self.candidates(COUNTER) if m.unit]):
            self._take("counter", COUNTER, found[0])

    def _take(self, key: str, role: Role, match: Match) -> None:
        self.requests[key] = Request(match.column, role.units, self._unit(role, match))

    def _unit(self, role: Role, match: Match) -> units.Unit | None:
        given = getattr(self.options, f"{role.name}_unit", None)
        if given is None and not (
            match.strange_unit and hasattr(self.options, f"{role.name}_unit")
        ):
            return match.unit
        if unit := role.units.get(units.spelling(given or "")):
            return unit
        raise InputError(
            f"{self.table.label(match.column)}: unknown unit {given or match.strange_unit!r}; "
            f"give --{role.name}-unit, one of {units.symbols(role.units)}"
        )

    def _find(self, role: Role, text: str) -> list[Match]:
        headings, wanted = self.table.headings, " ".join(text.split()).casefold()
        if wanted == "none":
            return []
        if wanted.isdecimal():
            columns = [column for column in range(len(headings)) if column + 1 == int(wanted)]
        else:
            folded = [heading.casefold() for heading in headings]
            columns = [n for n, heading in enumerate(folded) if heading == wanted] or [
                n for n, heading in enumerate(folded) if re.split(r" ?[(\[]", heading)[0] == wanted
            ]
        if len(columns) != 1:
            problem = "fits several columns" if columns else "is no column"
            raise InputError(
                f"--{role.name}-column {text!r} {problem} ({self.table.overview()}); "
                "give its number"
            )
        return [GLOSSARY.match(role, columns[0], headings[columns[0]])]

    def _missing(self, role: Role) -> InputError:
        if any(self.table.headings):
            cure = f"name it with --{role.name}-column"
            return InputError(f"no {role.name} column ({self.table.overview()}); {cure}")
        return InputError(
            f"no header ({self.table.overview()}); give the columns' numbers with "
            "--time-column, --voltage-column, --current-column and --temperature-column"
        )
