"""CSV and its kin, read in blocks so that time is linear and the text is never held whole."""

import contextlib
import csv
import gzip
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from power_common.errors import InputError, located
from power_common.files import detect_encoding
from power_common.tables.gzipped import DAMAGE, is_gzip, open_unpacked
from power_common.tables.headings import Glossary
from power_common.tables.layout import HEAD_ROWS, Layout, Row, count_values, find_layout, is_aside
from power_common.tables.table import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, Block, Table, too_large

BLOCK_CHARS = 1 << 20
"""Also the longest line."""
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_WRAPPED = re.compile(r'^"([^"\n]*(?:""[^"\n]*)*)"[,;\t ]*$', re.MULTILINE)
_SPACES = re.compile(r"\s+(?![\s(\[])")


def read_text(path: Path, glossary: Glossary) -> Table:
    """Open a text table, which may be gzipped."""
    try:
        with located(path), open_unpacked(path, "rb") as file:
            encoding = detect_encoding(file.read(1 << 16))
    except DAMAGE:
        raise InputError(f"{path}: the gzip data is damaged; compress the table again") from None
    separator, layout = _survey(path, encoding, glossary)
    rows = _expected_rows(path, layout.start)
    note = (
        f"text in {encoding}, separated by {_SEPARATORS[separator]}, from line {layout.start + 1}"
    )
    blocks = partial(_blocks, path, encoding, separator, layout)
    return Table(
        str(path), layout.headings, layout.first_row, blocks, [note], layout.warnings, rows
    )


def _expected_rows(path: Path, title_rows: int) -> int | None:
    """Estimate the rows from a few places, count them if near the limit, and refuse too many."""
    size = path.stat().st_size
    if is_gzip(path):
        _count_unpacked(path, size)
        return None
    with path.open("rb") as file:
        probes = []
        for tenth in range(10):
            file.seek(size * tenth // 10)
            probes.append(file.read(1 << 16))
    sample = b"".join(probes)
    line_end = max(b"\n", b"\r", key=sample.count)
    rows = size * sample.count(line_end) / len(sample)
    if 0.5 * MAX_ROWS < rows < 1.05 * MAX_ROWS:
        with path.open("rb") as file:
            pieces = iter(partial(file.read, 8 << 20), b"")
            rows = sum(piece.count(line_end) for piece in pieces) - title_rows
    if rows > MAX_ROWS:
        raise too_large(path)
    return int(rows)


def _count_unpacked(path: Path, size: int) -> None:
    """Count the rows of a gzipped file, for as long as the part read suggests too many."""
    rows = unpacked = 0
    damage = contextlib.suppress(*DAMAGE)  # is reported when it is read
    with damage, path.open("rb") as packed, gzip.open(packed) as file:
        while data := file.read(8 << 20):
            rows, unpacked = rows + data.count(b"\n"), unpacked + len(data)
            if (share := max(rows / MAX_ROWS, unpacked / MAX_BYTES)) > 1.0:
                raise too_large(path)
            if share * size / packed.tell() < 0.3:
                return


def _texts(path: Path, encoding: str) -> Iterator[str]:
    """Give the file in pieces of whole lines, without the last line end of each."""
    total, wrapped = 0, None
    try:
        with open_unpacked(path, "rt", encoding=encoding, errors="replace") as file:
            while text := file.read(BLOCK_CHARS):
                rest = file.readline(BLOCK_CHARS)
                if len(rest) == BLOCK_CHARS:
                    raise InputError(
                        f"{path}: a line of over {BLOCK_CHARS:,} characters; export the data as "
                        f"CSV, with at most {MAX_COLUMNS:,} columns"
                    )
                if (total := total + len(text)) > MAX_BYTES:
                    raise too_large(path)
                text += rest
                for stray in "\0\x1a\ufeff":
                    text = text.replace(stray, "")
                text = text.removesuffix("\n")
                wrapped = _is_wrapped(text) if wrapped is None else wrapped
                yield _WRAPPED.sub(lambda row: row[1].replace('""', '"'), text) if wrapped else text
    except (*DAMAGE, UnicodeError):
        raise InputError(f"{path}: the file is damaged; export or compress it again") from None


def _is_wrapped(text: str) -> bool:
    """Tell rows that are each in one pair of quotes, as a spreadsheet saves what it never split."""
    lines = [line for line in text.split("\n", HEAD_ROWS)[:HEAD_ROWS] if line.strip(",;\t ")][-30:]
    rows = filter(None, map(_WRAPPED.fullmatch, lines))
    return 2 * sum(bool(re.search(r"[,;\t| ]", row[1])) for row in rows) > len(lines)


def _rows(lines: list[str], separator: str) -> list[Row]:
    """Split lines one by one, so that a stray quote cannot swallow the rest of the file."""
    rows = []
    for index, line in enumerate(lines):
        if '"' not in line:
            spaced = separator == " "
            rows.append(
                _SPACES.split(re.sub(r"^[#%~] +(?=[^\d])", "", line).strip())
                if spaced
                else line.split(separator)
            )
            continue
        text = _with_continuation(lines, index, separator) if line.count('"') % 2 else line
        try:
            reader = csv.reader([text], delimiter=separator, skipinitialspace=True)
            rows.append(text.split(separator) if text.count('"') % 2 else next(reader))
        except csv.Error:
            rows.append(text.split(separator))
    return rows


def _with_continuation(lines: list[str], index: int, separator: str) -> str:
    """Join the few lines of a quoted cell that has line breaks, leaving empty lines behind."""
    closing = re.compile(rf'[^"]*[^"{separator}]"({re.escape(separator)}|$)')
    if f'{separator}"' in separator + lines[index]:
        for end in range(index + 1, min(index + 9, len(lines))):
            text = " ".join(lines[index : end + 1])
            if '"' in lines[end] and not closing.match(lines[end]):
                break
            if text.count('"') % 2 == 0:
                lines[index + 1 : end + 1] = [""] * (end - index)
                return text
    return lines[index]


def _separator(lines: list[str]) -> str:
    """Choose the separator that cuts the most values out of the last lines."""
    lines = [line for line in lines if line.strip()][-30:]
    scores = {}
    for separator in _SEPARATORS:
        usable = [line for line in lines if separator in line]
        if separator == " ":
            usable = [line for line in usable if not re.search(r"[\t;|]|, ", line)]
        scores[separator] = sum(n for n in map(count_values, _rows(usable, separator)) if n >= 2)
    for separator in "\t;|":  # decimal commas make commas look better than they are
        scores[separator] *= 2
    return max(scores, key=scores.__getitem__)


def _survey(path: Path, encoding: str, glossary: Glossary) -> tuple[str, Layout]:
    text = next(_texts(path, encoding), "")
    if not text.strip():
        raise InputError(f"{path}: the file is empty; export the data again")
    if len(re.findall(r"[\x01-\x08\x0e-\x1f]", text[:4096])) > 0.02 * len(text[:4096]) + 4:
        raise InputError(f"{path}: binary data of an unknown kind; export it as CSV")
    lines = text.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    separator = _separator(lines)
    with located(path):
        layout = find_layout(_rows(lines, separator), glossary)
    if layout is None:
        raise InputError(
            f"{path}: no rows of numbers in the first {len(lines)} line(s); "
            "give a table with one sample a row, its time included"
        )
    return separator, layout


def _blocks(
    path: Path, encoding: str, separator: str, layout: Layout, wanted: Sequence[int]
) -> Iterator[Block]:
    done = 0
    for text in _texts(path, encoding):
        if not done and layout.start:
            *title, text = text.split("\n", layout.start)  # noqa: PLW2901
            done = len(title)
        lines = range(done + 1, done + 2 + text.count("\n"))
        done += len(lines)
        yield _regular(text, lines, separator, layout, wanted) or layout.block(
            zip(lines, _rows(text.split("\n"), separator), strict=True), wanted
        )


def _regular(
    text: str, lines: range, separator: str, layout: Layout, wanted: Sequence[int]
) -> Block | None:
    """Split all lines at once, which is several times faster, if all have the header's width."""
    if separator == " " or layout.indent or '"' in text or "#" in text:
        return None
    width = len(layout.headings)
    cells = text.replace("\n", f"{separator}\n{separator}").split(separator)
    step = width + 1
    if len(cells) != step * len(lines) - 1 or cells[width::step].count("\n") != len(lines) - 1:
        return None
    first = cells[::step]
    if any(map(is_aside, first[-5:])) or (layout.header and layout.header[0] in first):
        return None
    return Block(lines, [cells[column::step] for column in wanted])
