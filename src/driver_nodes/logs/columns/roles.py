"""Which column of a battery log is which."""

import re
from dataclasses import replace

from driver_nodes.logs.columns.vocabulary import (
    COUNTER,
    CURRENT,
    GLOSSARY,
    MODE,
    PLATE,
    TEMPERATURE,
    VOLTAGE,
    WHOLE,
)
from driver_nodes.logs.formats.sources import KnownSource, recognise
from driver_nodes.logs.options import LogOptions
from power_common.errors import InputError
from power_common.tables import units
from power_common.tables.clocks import is_clock, is_date
from power_common.tables.headings import Match, Role, words
from power_common.tables.read import TIME, Request, time_matches, time_request
from power_common.tables.table import Table

_CHARGE = words("charge charged charging chg cha")
_DISCHARGE = words("discharge discharged discharging dis dchg dch used")
_SURROUNDINGS = words("ambient chamber environment env room air outside outdoor")
_CELL = words("cell cells")
_HOTTEST = words("max maximum highest")
_SECOND_BATTERY = re.compile(r"\b(aux|auxill?iary|auxillary|accessory|lv|12 v|backup|rtc)\b")
_MAIN_BATTERY = words("hv traction pack main")
_DIRECTIONS = {
    r"^\s*d\s*$|dis.?ch|d_?chg|dsch|dsg|\bdch\b|\bdis\b": -1.0,
    r"entlad|d[eé]charg|descarg|scaric|放电|放電": -1.0,
    r"^\s*c\s*$|(?<!not )(?<!not_)charg|chg|chrg|\bcha\b|lad(en|ung)|carga|carica|充电|充電": 1.0,
}
_MOST_CANDIDATES = 4
_MOST_SENSORS = 8


def choose_columns(
    table: Table, options: LogOptions, source: KnownSource | None = None
) -> dict[str, Request]:
    """Map what a log needs to the table's columns.

    A key is a role, then after a space what tells its columns apart: 'current in', 'cell 3'.
    Where several columns could play one role they are numbered, and their values decide later.
    """
    chooser = _Chooser(table, options, source or recognise(table.headings))
    chooser.times()
    chooser.plate()
    cells = chooser.cells()
    if not chooser.offer(VOLTAGE, chooser.readings(VOLTAGE)) and not cells:
        raise _missing(table, VOLTAGE)
    chooser.current()
    chooser.temperature()
    chooser.counters()
    for rank, match in enumerate(chooser.candidates(MODE)[:_MOST_CANDIDATES]):
        chooser.requests[f"mode {rank}"] = Request(match.column, {}, labels=_DIRECTIONS)
    return chooser.requests


class _Chooser:
    """Hands out each column to at most one role."""

    def __init__(self, table: Table, options: LogOptions, source: KnownSource) -> None:
        self.table = table
        self.options = options
        self.requests: dict[str, Request] = {}
        self._source = source
        self._named = {
            role.name: find_column(table, role, text)
            for role in GLOSSARY.roles
            if (text := getattr(options, f"{role.name}_column")) is not None
        }
        given = [match.column for matches in self._named.values() for match in matches]
        if len(set(given)) < len(given):
            raise InputError("two options name the same column; give each its own")
        self._reserved = set(given)

    def _certain(self, role: Role) -> list[Match] | None:
        """Give the columns that the user or the source names for a role, if either does."""
        if role.name in self._named:
            return self._named[role.name]
        headings = self.table.headings
        own = [n for n in self._source.find(role.name, headings) if n not in self._reserved]
        if own or self._source.columns.get(role.name) == "":
            return [GLOSSARY.match(role, n, headings[n])._replace(rank=(1,)) for n in own]
        return None

    def candidates(self, role: Role) -> list[Match]:
        if (certain := self._certain(role)) is not None:
            return certain
        taken = self._reserved | {request.column for request in self.requests.values()}
        return [m for m in GLOSSARY.matches(role, self.table.headings) if m.column not in taken]

    def times(self) -> None:
        """Ask for the likeliest clock, and for others that could replace it or check it."""
        first_row, certain = self.table.first_row, self._certain(TIME)
        taken = self._reserved | {match.column for match in certain or ()}
        found = time_matches(self.table, GLOSSARY)
        found = [m for m in found if m.column not in taken and not _may_be_a_length(self.table, m)]
        dated = [m for m in found if not is_date(first_row[m.column])]
        found = dated if dated or certain else found
        found.sort(key=lambda m: self.table.headings[m.column].lower() in ("s", "h"))  # or a height
        matches = [*(certain or ()), *found]
        if not matches or certain == []:
            raise _missing(self.table, TIME)
        first, *others = matches
        clock = ":" in first_row[first.column]
        unit = self._unit(TIME, first._replace(strange_unit="") if clock else first)
        others = [m for m in others if not (m.strange_unit or m.words == ("t",))][:_MOST_CANDIDATES]
        open_choice = TIME.name not in self._named and not self.options.time_unit
        request = time_request(self.table, first, unit)
        self.requests["time 0"] = request._replace(rank=(1,), spare=open_choice and bool(others))
        for number, match in enumerate(others, 1):
            request = time_request(self.table, match)._replace(rank=(open_choice,), spare=True)
            self.requests[f"time {number}"] = request
        self._nanoseconds(self.table.headings[first.column].lower())

    def _nanoseconds(self, heading: str) -> None:
        """Take the other half of a ROS stamp: 'nanosec' beside 'sec', 'nsecs' beside 'secs'."""
        halves = {re.sub(r"(?=secs?$)", prefix, heading) for prefix in ("nano", "n")} - {heading}
        for column, other in enumerate(self.table.headings):
            if other.lower() in halves:
                self.requests["nanoseconds"] = Request(column, {})

    def cells(self) -> bool:
        """Take columns such as 'Cell 1 (mV)', 'vcell2' or 'cell_voltage[3]' as series cells."""
        if known_cells := self._source.find("cell", self.table.headings):
            for number, column in enumerate(known_cells, 1):
                self.requests[f"cell {number}"] = Request(column, units.VOLTAGE)
            return True
        numbered = replace(VOLTAGE, symbols=VOLTAGE.symbols | _CELL)
        found: dict[int, Match] = {}
        for column, heading in enumerate(self.table.headings):
            match = GLOSSARY.match(VOLTAGE, column, heading)
            used = {word for word in match.words if not word.isdigit()}
            numbers = re.findall(r"\d+", heading)
            known = used <= numbered.names | numbered.symbols | numbered.neutral | WHOLE | {"v"}
            other_unit = not match.unit and re.search(r"\(|\[\D", heading)
            if numbers and used & _CELL and column not in self._reserved:
                voltage = bool(match.rank) or (known and not other_unit)
                if voltage and found.setdefault(int(numbers[-1]), match) is not match:
                    return False  # two packs, whose cells cannot be told apart
        if len(found) < 2:
            return False
        for number, match in sorted(found.items()):
            self.requests[f"cell {number}"] = Request(match.column, units.VOLTAGE, match.unit)
        return True

    def plate(self) -> None:
        matches = self.candidates(PLATE)
        if PLATE.name not in self._named:
            matches = [match for match in matches if "plate" in match.words]
        if len(tied := [match for match in matches if match.rank == matches[0].rank]) > 1:
            labels = " and ".join(self.table.label(match.column) for match in tied[:4])
            raise InputError(f"{labels} could each be the plate; choose with --plate-column")
        if matches:
            self._take(PLATE.name, PLATE, matches[0])

    def readings(self, role: Role) -> list[Match]:
        """List the likeliest columns, and those that name the role and could stand in for them."""
        matches = self.candidates(role)
        firsts = [m for m in matches if not _SECOND_BATTERY.search(" ".join(m.words))]
        bare = role.names | role.symbols
        if any(m.named and (_MAIN_BATTERY & {*m.words} or {*m.words} <= bare) for m in firsts):
            matches = firsts
        return [m for m in matches if m.rank == matches[0].rank or (m.named and not m.strange_unit)]

    def offer(self, role: Role, matches: list[Match]) -> bool:
        """Request the candidates of a role. Tell whether there is any."""
        most = _MOST_SENSORS if role is TEMPERATURE else _MOST_CANDIDATES
        if role is CURRENT and self._source.loads:
            most = len(matches)
        for number, match in enumerate(matches[:most]):
            self._take(f"{role.name} {number}", role, match, spare=number > 0)
        return bool(matches)

    def current(self) -> None:
        matches = self.candidates(CURRENT)
        ins, outs = (
            [m for m in matches if way.intersection(m.words)] for way in (_CHARGE, _DISCHARGE)
        )
        if len(matches) == 2 and ins and outs and ins[0] != outs[0]:
            self._take("current in", CURRENT, ins[0])
            self._take("current out", CURRENT, outs[0])
        elif self.offer(CURRENT, self.readings(CURRENT)) and "load" in matches[0].words:
            self._ask_to_confirm(CURRENT, matches[0])

    def temperature(self) -> None:
        """Prefer the battery's own, then that of its surroundings, to one of something unknown."""
        matches = [match._replace(strange_unit="") for match in self.candidates(TEMPERATURE)]
        if self._source.whole_vehicle and TEMPERATURE.name not in self._named:
            matches = [m for m in matches if (WHOLE | _MAIN_BATTERY | _CELL).intersection(m.words)]
        around = [match for match in matches if _SURROUNDINGS.intersection(match.words)]
        others = [match for match in matches if match not in around]
        usual = TEMPERATURE.names | TEMPERATURE.symbols | TEMPERATURE.neutral | _HOTTEST
        if voltage := self.requests.get("voltage 0"):  # the name of the device that measures it
            usual |= set(GLOSSARY.match(VOLTAGE, 0, self.table.headings[voltage.column]).words)
        own = [m for m in others if TEMPERATURE.better & {*m.words} or _has_only(usual, m)]
        # 'Air' also stands in a machine's own temperatures, such as 'Compressor air'.
        usual |= _SURROUNDINGS | TEMPERATURE.better
        for match in around:
            if _SURROUNDINGS & {*match.words} == {"air"} and not _has_only(usual, match):
                others.append(match)
        around = [match for match in around if match not in others]
        if not self.offer(TEMPERATURE, own + around) and self.offer(TEMPERATURE, others[:1]):
            self._ask_to_confirm(TEMPERATURE, others[0])

    def counters(self) -> None:
        """Ask for every count. The keys tell those that count one way only."""
        certain = self._certain(COUNTER) is not None
        matches = self.candidates(COUNTER)
        for number, match in enumerate(matches[:_MOST_SENSORS]):
            ways = {"in": _CHARGE, "out": _DISCHARGE}
            way = "".join(name for name, used in ways.items() if used.intersection(match.words))
            if COUNTER.better.intersection(match.words):
                way = "net"
            if certain or match.unit or way in ways:
                self._take(f"counter {number} {way}".strip(), COUNTER, match, spare=not certain)

    def _ask_to_confirm(self, role: Role, match: Match) -> None:
        if self._certain(role) is None:
            self.table.warnings.append(
                f"took {self.table.label(match.column)} as the battery's own {role.name}; "
                f"confirm that with --{role.name}-column, or give --{role.name}-column none"
            )

    def _take(self, key: str, role: Role, match: Match, *, spare: bool = False) -> None:
        unit = self._unit(role, match)
        self.requests[key] = Request(match.column, role.units, unit, rank=match.rank, spare=spare)

    def _unit(self, role: Role, match: Match) -> units.Unit | None:
        given = getattr(self.options, f"{role.name}_unit", None)
        if given is None and not (
            match.strange_unit and hasattr(self.options, f"{role.name}_unit")
        ):
            return match.unit or self._source_unit(role, match.column)
        if unit := role.units.get(units.spelling(given or "")):
            return unit
        raise InputError(
            f"{self.table.label(match.column)}: unknown unit {given or match.strange_unit!r}; "
            f"give --{role.name}-unit, one of {units.symbols(role.units)}"
        )

    def _source_unit(self, role: Role, column: int) -> units.Unit | None:
        first = self.table.first_row[column].strip()
        unit = self._source.units.get(role.name, "")
        # These tools count whole ticks, so a clock with a fraction has been converted since.
        fraction = unit != "s" and re.fullmatch(r"\d+[.,]\d*[1-9]0*", first)
        converted = role is TIME and (is_clock(first) or fraction)
        if converted or column not in self._source.find(role.name, self.table.headings):
            return None
        return unit if isinstance(unit, units.Unit) else role.units.get(units.spelling(unit))


def _has_only(known: frozenset[str], match: Match) -> bool:
    return all(word in known or word.isdigit() for word in match.words)


def _may_be_a_length(table: Table, match: Match) -> bool:
    """Tell a heading that fits time only by a 'd' or an 'm', as distances have too."""
    letter = re.search(r"(?<![^\W_])[dm]\W*$", table.headings[match.column], re.IGNORECASE)
    return bool(letter) and not (TIME.names | TIME.symbols).intersection(match.words)


def find_column(table: Table, role: Role, text: str) -> list[Match]:
    """Give the column that an option names, or none if it says 'none'."""
    headings, wanted = table.headings, " ".join(text.split()).casefold()
    if wanted == "none":
        return []
    if wanted.isdecimal():
        columns = [column for column in range(len(headings)) if column + 1 == int(wanted)]
    else:
        folded = [heading.casefold() for heading in headings]
        columns = [n for n, heading in enumerate(folded) if heading == wanted] or [
            n
            for n, heading in enumerate(folded)
            if re.split(r" ?[(\[]", heading)[0].lstrip("/") == wanted.lstrip("/")
        ]
    if len(columns) != 1:
        problem = "fits several columns" if columns else "is no column"
        raise InputError(
            f"--{role.name}-column {text!r} {problem} ({table.overview()}); give its number"
        )
    return [GLOSSARY.match(role, columns[0], headings[columns[0]])]


def _missing(table: Table, role: Role) -> InputError:
    if any(table.headings):
        cure = f"name it with --{role.name}-column"
        return InputError(f"no {role.name} column ({table.overview()}); {cure}")
    return InputError(
        f"no header ({table.overview()}); give the columns' numbers with "
        "--time-column, --voltage-column, --current-column and --temperature-column"
    )
