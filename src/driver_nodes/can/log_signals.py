"""Which signals of a DBC file are the pack's, where no signal map says."""

import re
from collections.abc import Iterable

from driver_nodes.can.database import Field
from power_common.errors import InputError
from power_common.tables.units import CURRENT, KNOWN, TEMPERATURE, VOLTAGE, spelling

_QUANTITIES = {
    "voltage": (VOLTAGE, {"voltage", "volt", "volts", "v", "u", "vbat"}),
    "current": (CURRENT, {"current", "curr", "amps", "i", "ibat"}),
    "temperature": (TEMPERATURE, {"temperature", "temp", "t"}),
}
_OF_THE_PACK = {"pack", "battery", "batt", "bat", "total"}
_NOT_A_READING = re.compile(
    r"lim(it)?|[cd][cv]l|(max|min)(imum)?|(high|low)(est)?|ceiling|set(point)?|target|req(uest)?"
    r"|cmd|command|avail(able)?|allowed|rated|nominal|delta|diff|over|under|alarm|warning|fault"
    r"|link|ambient|aux|motor|mosfet|fet|pcb|board"
)


def _words(field: Field) -> list[str]:
    return [w.lower() for w in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", field.signal.name)]


def _readings_of(quantity: str, fields: Iterable[Field]) -> list[Field]:
    """Go by the unit where there is one, and else by the name."""
    units, names = _QUANTITIES[quantity]
    return [
        field
        for field in fields
        for unit, words in [(spelling(field.signal.unit or ""), _words(field))]
        if unit in units or (unit not in KNOWN and field.signal.length > 1 and names & set(words))
        if not any(map(_NOT_A_READING.fullmatch, words))
    ]


def _is_of_a_cell(field: Field) -> bool:
    words = _words(field)
    return "cell" in words and any(map(str.isdigit, words))


def guess_cells(quantity: str, fields: Iterable[Field]) -> tuple[str, ...]:
    """Name the signals that are a numbered cell's, in the order of their numbers."""
    cells = filter(_is_of_a_cell, _readings_of(quantity, fields))
    ordered = sorted(cells, key=lambda cell: [int(w) for w in _words(cell) if w.isdigit()])
    return tuple(cell.name for cell in ordered)


def guess_signal(quantity: str, fields: Iterable[Field]) -> str:
    """Name the one signal that can be the pack's reading, or give ''. Several are refused."""
    found = [field for field in _readings_of(quantity, fields) if "cell" not in _words(field)]
    found = [field for field in found if _OF_THE_PACK & set(_words(field))] or found
    if len(found) > 1:
        choices = ", ".join(field.name for field in found[:12])
        raise InputError(f"the {quantity} could be any of {choices}; give --{quantity}-column")
    return found[0].name if found else ""
