"""The frames of a CAN log: candump's text, or Vector's ASC and BLF, read by python-can."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from power_common.errors import InputError
from power_common.files import detect_encoding
from power_common.libraries import needing
from power_common.tables.gzipped import DAMAGE, open_unpacked
from power_common.tables.table import counted

_HEAD_BYTES = 1 << 16
_LONGEST_LINE = 4096
_ID = r"(?:[0-9a-f]{3}|[0-9a-f]{8})"
_STAMP = r"\(\d+\.\d+\)\s+\S+\s+"
_LOGGED = re.compile(rf"{_STAMP}{_ID}#(?:(?:#\d)?(?:[0-9a-f]{{2}})*|R\d?)(?: [RT])?", re.I)
_ON_SCREEN = re.compile(rf"({_STAMP}{_ID})\s+\[(\d+)\]((?:\s+[0-9a-f]{{2}}\b)*)(?:\s+'.*')?", re.I)
_UNTIMED = re.compile(rf"^\s*(\(.*\)\s+)?\w+\s+{_ID}\s+\[\d+\]", re.I | re.M)
_ASC = re.compile(r"^\s*(base\s+(hex|dec)\b|begin triggerblock)", re.I | re.M)
_ASC_DELTAS = re.compile(r"^\s*base\s+\w+\s+timestamps\s+relative", re.I | re.M)


class _Lines(io.TextIOBase):
    """A text's lines for a reader of python-can, which ends at the first that it cannot parse."""

    def __init__(self, text: IO[str], is_candump: bool) -> None:
        self.bad: list[int] = []
        self._text, self._is_candump = text, is_candump
        self._number = 0
        self._resuming = False

    def skip_bad_line(self) -> None:
        """Note the last line as bad. A reader that starts again looks for a header first."""
        self.bad.append(self._number)
        self._resuming = True

    def __next__(self) -> str:  # type: ignore[override]
        if self._resuming:
            self._resuming = False
            return ""
        while line := self._text.readline(_LONGEST_LINE):
            self._number += 1
            if not (line := line.strip(" \t\r\n\0\x1a\ufeff")):
                continue
            if not self._is_candump:
                return line
            if logged := _as_logged(line):
                return logged
            if not line.startswith("#"):
                self.bad.append(self._number)
        raise StopIteration


def _as_logged(line: str) -> str:
    """Give a line of candump in the form of its -L, or '' if it is not a whole frame."""
    if _LOGGED.fullmatch(line):
        return line
    if (shown := _ON_SCREEN.fullmatch(line)) and len(data := shown[3].split()) == int(shown[2]):
        return f"{shown[1]}#{''.join(data)}"
    return ""


def read_messages(path: Path, notes: list[str], warnings: list[str]) -> Iterator[Any]:
    """Give each `can.Message` of a log, which may be gzipped. What is damaged is a warning."""
    with needing("python-can", path):
        import can  # noqa: PLC0415 - only CAN needs it
    with _open(path) as file:
        try:
            head = file.read(_HEAD_BYTES)
            file.seek(0)
            if head.startswith(b"LOGG"):
                notes.append("CAN frames in Vector's BLF")
                yield from _binary(can, file, path, warnings)
                return
            encoding = detect_encoding(head)
            is_candump = _is_candump(path, head.decode(encoding, "replace").replace("\r", "\n"))
            notes.append(f"CAN frames in {'the text of candump' if is_candump else 'Vector ASC'}")
            lines = _Lines(io.TextIOWrapper(file, encoding, "replace"), is_candump)
            yield from _text(can.CanutilsLogReader if is_candump else can.ASCReader, lines)
        except DAMAGE:
            warnings.append("the gzip data is damaged; read as far as it goes")
            return
    if lines.bad:
        warnings.append(
            f"line {lines.bad[0]} is not a CAN frame; left out {counted(len(lines.bad), 'line')}"
        )


def _open(path: Path) -> Any:
    try:
        return open_unpacked(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a CAN log") from None


def _is_candump(path: Path, head: str) -> bool:
    """Tell candump from ASC, and refuse any other text."""
    if any(_as_logged(line.strip(" \t\ufeff")) for line in head.splitlines()):
        return True
    if _UNTIMED.search(head):
        raise InputError(f"{path}: its frames have no time in seconds; record with 'candump -L'")
    if _ASC_DELTAS.search(head):
        raise InputError(f"{path}: its timestamps are relative; export it with absolute ones")
    if not _ASC.search(head):
        raise InputError(f"{path}: not a candump, ASC or BLF log; for any other, leave out --dbc")
    return False


def _text(reader_class: Any, lines: _Lines) -> Iterator[Any]:
    reader = reader_class(lines)
    while True:
        try:
            yield from reader
        except (ValueError, IndexError):
            lines.skip_bad_line()
        else:
            return


def _binary(can: Any, file: Any, path: Path, warnings: list[str]) -> Iterator[Any]:
    count = 0
    try:
        reader = can.BLFReader(file)
        for message in reader:
            count += 1
            yield message
        is_whole = (
            not isinstance(file, io.BufferedReader) or reader.file_size <= path.stat().st_size
        )
    except Exception:  # its own error, or what struct and zlib raise
        is_whole = False
    if not is_whole:
        warnings.append(f"damaged or cut short; read the first {counted(count, 'frame')}")
