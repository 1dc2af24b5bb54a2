"""What a heading says, whatever its language, letter case and punctuation."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from power_common.tables import units
from power_common.tables.units import Unit, Units

_SYNONYMS = {
    "time": "zeit dauer temps tiempo tempo tijd время 时间 時間 時刻 시간",
    "date": "datum fecha дата 日期 日付",
    "voltage": "spannung spanning tensione tension tensao voltaje напряжение 电压 電圧 電壓 전압",
    "current": "strom stroom courant corriente corrente intensite ток 电流 電流 전류",
    "temperature": "temperature temperatura temperatuur temperatur температура 温度 溫度 온도",
    "capacity": "kapazitat ladung capacite 容量",
    "speed": "geschwindigkeit vitesse velocidad velocity скорость 车速 速度",
    "grade": "steigung gradient slope incline pente",
    "battery": "batterie bateria akku",
    "cell": "zellen zelle",
    "discharge": "entlade 放电",
    "charge": "充电",
    "total": "gesamt 总",
    "step": "schritt 工步",
    "set": "soll",
    "ambient": "umgebungs",
    "input": "eingangs versorgungs",
    "mode": "modus zustand 状态 类型",
}
_ENGLISH = {word: english for english, words in _SYNONYMS.items() for word in words.split()}
_FOREIGN = re.compile("|".join(sorted(_ENGLISH, key=len, reverse=True)))
_BRACKETED = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]\W*$")
_DELTA = re.compile(r"[δ∆△]|(?<![^\W_])[?\ufffd]+(?=[tvu](?![^\W_]))")  # or what is left of one
_ENDING = re.compile(r"(.{3,}?)(?<!over)(?<!under)(?<!con)(voltage|current|temperature)")
_LEADING_UNITS = ("ms", "us", "millis", "micros", "mv", "ma")
_SURE_UNITS = ("mv", "ma")  # a bare A or V may be a channel's letter
_BATTERY = ("battery", "batt", "bat")
_AFTER_MARK = re.compile(r"(?:[/,]| in )(?=(.*))")


def words(text: str) -> frozenset[str]:
    """Turn a list of words with spaces between into a set."""
    return frozenset(text.split())


@dataclass(frozen=True, eq=False)
class Role:
    """How to recognise the column of one quantity by the words of its heading."""

    name: str
    units: Units
    names: frozenset[str]
    """Words that name the quantity."""
    symbols: frozenset[str] = frozenset()
    """Words that name it only when the heading has no unknown word."""
    better: frozenset[str] = frozenset()
    """Words that set a column above the other candidates."""
    worse: frozenset[str] = frozenset()
    """Words that set it below candidates that are otherwise as good."""
    neutral: frozenset[str] = frozenset()
    never: frozenset[str] = frozenset()
    elsewhere: frozenset[str] = frozenset()
    """Other devices. They rule a column out, unless it goes on to name their battery."""
    numbered: bool = False
    """Whether a number in the heading, as in 'T1', is only to be expected."""


class Match(NamedTuple):
    """A column that could play a role. Of several, the one of the highest rank does."""

    column: int
    rank: tuple[int, ...]
    words: tuple[str, ...]
    unit: Unit | None
    strange_unit: str
    """Text that stands where a unit would, and is none that the role knows."""

    @property
    def named(self) -> bool:
        """Whether the heading names the quantity, and does not merely have its unit."""
        return bool(self.rank and self.rank[0])


def is_plain(rank: Sequence[int]) -> bool:
    """Tell from a match's rank whether its role knows every word of the heading."""
    return len(rank) < 3 or bool(rank[2])


def is_lesser(rank: Sequence[int]) -> bool:
    """Tell from a match's rank whether the heading has one of its role's `worse` words."""
    return len(rank) > 3 and not rank[3]


def _is_elsewhere(role: Role, found: Sequence[str]) -> bool:
    """Tell 'battery inverter temp' from 'inverter battery temp' by the last thing named."""
    things = [word for word in found if word in role.elsewhere or word in _BATTERY]
    return bool(things) and things[-1] not in _BATTERY


def _ending(word: str) -> tuple[str, ...]:
    """Split a quantity's name from an unknown word before it, as in 'busvoltage'."""
    found = _ENDING.fullmatch(word)
    return found.groups() if found else (word,)


class Glossary:
    """The roles of one kind of table."""

    def __init__(self, *roles: Role) -> None:
        self.roles = roles
        self._known = units.KNOWN.union(
            *(r.names | r.symbols | r.better | r.neutral | r.never | r.elsewhere for r in roles)
        )
        self._split = functools.lru_cache(maxsize=4096)(self._words_and_unit)

    def matches(self, role: Role, headings: Sequence[str]) -> list[Match]:
        """List the columns that could play a role, the likeliest first."""
        found = (self.match(role, column, heading) for column, heading in enumerate(headings))
        return sorted((m for m in found if m.rank), key=lambda m: m.rank, reverse=True)

    def score(self, row: Sequence[str]) -> int:
        """Count the roles that a row would fill if it were the header."""
        return sum(bool(self.matches(role, row)) for role in self.roles)

    def match(self, role: Role, column: int, heading: str) -> Match:
        """Read a heading as that of a role. The rank is empty if it is not."""
        found, marked = self._split(heading[:200])
        unit = role.units.get(units.spelling(marked))
        stated = unit is not None
        other_quantity = not unit and (units.spelling(marked) in units.KNOWN or "/" in marked)
        strange_unit = ""
        if marked and not unit:
            aside = self._words(marked)
            if len(aside) == 1 and len(marked) < 5 and aside[0] not in self._known:
                strange_unit = "" if marked.isdigit() else marked
            found += aside
        named = bool(role.names.intersection(found))  # before 'volt' is taken for the unit
        for start in range(max(0, len(found) - 3), len(found)):
            if not unit and (unit := role.units.get("".join(found[start:]))):
                stated, found = found[start] in _SURE_UNITS, found[:start]
        if not unit and len(found) > 1 and found[0] in _LEADING_UNITS and found[0] in role.units:
            unit, found = role.units[found[0]], found[1:]
        said = frozenset(word for word in found if not (role.numbered and word.isdigit()))
        plain = said <= role.names | role.symbols | role.better | role.neutral
        named = named or (plain and bool(said & role.symbols or unit))
        ruled_out = said & role.never or _is_elsewhere(role, found)
        if ruled_out or not (named or stated) or (other_quantity and ":" not in marked):
            return Match(column, (), found, unit, strange_unit)
        rank = (
            named,
            bool(said & role.better),
            plain,
            not said & role.worse,
            bool(said & role.names),
            bool(unit),
        )
        return Match(column, rank, found, unit, strange_unit)

    def _words_and_unit(self, heading: str) -> tuple[tuple[str, ...], str]:
        text = unicodedata.normalize("NFKC", heading).strip()
        if found := _BRACKETED.search(text):
            return self._words(text[: found.start()]), found[1].strip()
        for found in _AFTER_MARK.finditer(text):
            if units.spelling(found[1]) in units.KNOWN or found[1].lower() in ("g", "dt", "dv"):
                return self._words(text[: found.start()]), found[1].strip()
        return self._words(text), ""

    def _words(self, text: str) -> tuple[str, ...]:
        text = text.casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
        text = _DELTA.sub(" delta ", text)
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
        text = _FOREIGN.sub(lambda m: f" {_ENGLISH[m[0]]} ", unicodedata.normalize("NFC", text))
        found = re.findall(r"\d+|[^\W\d_]+|(?<=.)%", text)
        return tuple(part for word in found for part in self._unglue(word) or _ending(word))

    def _unglue(self, word: str, first: bool = True) -> Iterable[str]:
        """Split 'steptime' or 'vbat' into known words, since letter case cannot be relied on."""
        if word in self._known:
            return (word,)
        if not 4 <= len(word) <= 30:
            return ()
        for cut in range(len(word) - 1, 0 if first else 2, -1):
            if word[:cut] in self._known and (rest := self._unglue(word[cut:], first=False)):
                return (word[:cut], *rest)
        return ()
