"""Numbers as people and spreadsheets spell them."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from math import isnan, nan

import numpy as np

from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables.spool import Spool
from power_common.tables.table import Cells, Mask
from power_common.tables.units import Unit, Units, spelling

_BY_COLUMN = "either"  # some exports mix the two decimal marks
_MISSING = re.compile(
    r"|[-–—?.]+|[-+]?nan|n/?a|nat|null|none|unavailable|unknown|#\S+", re.IGNORECASE
)
_NUMBER = re.compile(
    r"(\(?)([-+]?) ?([.,]?\d[\d.,' ]*(?:e[-+]?\d+)?)(-?)\)? ?([^\d:]*)", re.IGNORECASE
)
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_ONLY_DECIMAL = {  # what a thousands separator never looks like
    mark: re.compile(
        rf"((?<![\d.,])(0|\d{{4,}}|\d+[{other}]\d{{3}})[{mark}]\d+"
        rf"|\d[{mark}](\d\d?|\d{{4,}}|\d+[eE][-+]?\d+))(?![\d.,])"
    )
    for mark, other in (".,", ",.")
}


def tidy(cell: str) -> str:
    """Bring wide digits, typographic minus signs and spreadsheet quoting to plain text."""
    text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    return text.strip().strip("'\"=").replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return bool(_MISSING.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    """Tell whether a cell holds one number, perhaps with a short unit."""
    found = _NUMBER.fullmatch(tidy(cell)) if len(cell) < 64 else None
    if not found or len(found[5]) > 4 or re.search(r"[,;|]", found[5]):
        return False
    return any(not isnan(_unsigned(found[3], mark)) for mark in ".,")


def _unsigned(digits: str, decimal: str) -> float:
    digits = digits.strip()
    if _GROUPED[decimal].fullmatch(digits):
        digits = re.sub(rf"[^\d{decimal}]", "", digits)
    elif digits.endswith(",") or (decimal == "," and "." in digits):
        return nan
    try:
        return float(digits.replace(decimal, "."))
    except ValueError:
        return nan


def _proven_mark(text: str) -> str | None:
    """Give the decimal mark that most of the unambiguous numbers in a text have."""
    points, commas = (len(_ONLY_DECIMAL[mark].findall(text)) for mark in ".,")
    return None if points == commas else "." if points > commas else ","


def decimal_mark(columns: Sequence[Cells]) -> str | None:
    """Tell 1.234 from 1,234 by the other numbers of a table; None while no cell has a mark."""
    texts = ["\n".join(cells) for cells in columns if not isinstance(cells, np.ndarray)]
    texts = [text for text in texts if text.count(":") < max(1, text.count("\n") / 2)]  # no clocks
    text = "\n".join(texts)
    if "," not in text:
        return "." if "." in text else None
    if {".", ","} <= {_proven_mark(column) for column in texts}:
        return _BY_COLUMN
    if mark := _proven_mark(text):
        return mark
    if "." in text:
        raise InputError(
            "either '.' or ',' could be the decimal mark; remove thousands separators, "
            "or for a log give --decimal point or comma"
        )
    return ","


class Numbers:
    """Turns the cells of one column into numbers, block by block."""

    def __init__(self, units: Units, unit: Unit | None) -> None:
        self.unit = unit
        """That of the heading, or else the first that a cell gives."""
        self._units = units
        self._values, self._blanks = Spool(), Spool(np.bool_)

    def add(self, cells: Cells, decimal: str) -> list[int]:
        """Take more cells, and give the positions of those that cannot be read.

        The masked cells of an array are blank.
        """
        blank = np.zeros(len(cells), dtype=bool)
        if isinstance(cells, np.ndarray):
            self._keep(np.ma.filled(cells, nan), np.ma.getmaskarray(cells))
            return []
        if decimal == ".":
            with suppress(ValueError):  # the usual case, in which every cell is a plain number
                self._keep(np.fromiter(map(float, cells), np.float64, len(cells)), blank)
                return []
        text = "\n".join(cells)
        if decimal == _BY_COLUMN:
            decimal = _proven_mark(text) or ("," if "," in text else ".")
        elif ("," if decimal == "." else ".") in text:
            decimal = _proven_mark(text) or decimal
        plain = cells if decimal == "." else text.replace(".", "x").replace(",", ".").split("\n")
        unreadable = []
        try:
            values = np.fromiter(map(float, plain), np.float64, len(cells))
        except ValueError:
            values = np.full(len(cells), nan)
            blank[:] = [not cell.strip() for cell in cells]
            for index in np.flatnonzero(~blank).tolist():
                try:
                    values[index] = float(plain[index])
                except ValueError:
                    values[index] = value = self._spelled(cells[index], decimal)
                    if isnan(value) and not is_missing(cells[index]):
                        unreadable.append(index)
        self._keep(values, blank)
        return unreadable

    def values(self) -> Array:
        """Give the whole column, in its own unit."""
        return self._values.array()

    def blank(self) -> Mask:
        """Tell which cells were empty, as against holding NaN or a word."""
        return self._blanks.array()

    def _keep(self, values: Array, blank: Mask) -> None:
        self._values.add(np.where(np.isinf(values), nan, values))
        self._blanks.add(blank)

    def _spelled(self, cell: str, decimal: str) -> float:
        found = _NUMBER.fullmatch(tidy(cell)) if len(cell) < 64 else None
        if not found:
            return nan
        bracket, sign, digits, trailing_minus, suffix = found.groups()
        value = _unsigned(digits, decimal)
        if bracket or trailing_minus or sign == "-":
            value = -value
        if not suffix:
            return value
        if not (unit := self._units.get(spelling(suffix))):
            return nan
        own = self.unit = self.unit or unit
        return value if unit == own else (value * unit.scale + unit.offset - own.offset) / own.scale
