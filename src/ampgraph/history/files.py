"""Finding and reading record files. Nothing here changes one."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from battery_nodes.recorder import database
from battery_nodes.recorder.rows import TABLES, Session
from power_common.errors import InputError

_DAMAGED = ".damaged"
_UNREADABLE = (sqlite3.Error, ValueError, TypeError, MemoryError)


@dataclass
class RecordFile:
    """What could be read of a file. Rows come with the number of their session."""

    path: Path
    sessions: dict[int, Session] = field(default_factory=dict)
    rows: dict[type, list[tuple[int, Any]]] = field(default_factory=dict)
    problem: str = ""

    @property
    def origin(self) -> Path:
        """Where the robot writes it."""
        return self.path.with_name(self.path.name.removesuffix(_DAMAGED))


def find(places: Iterable[Path]) -> list[Path]:
    """List the records in folders and below them, each once."""
    found: dict[Path, Path] = {}
    for place in places:
        if not place.exists():
            raise InputError(f"{place}: does not exist; give a robot's runtime.state_dir")
        names = (f"*{database.NAME}", f"*{database.NAME}{_DAMAGED}")
        own = [place] if place.is_file() else sorted(x for n in names for x in place.rglob(n))
        real = [x for x in own if "simulated" not in x.relative_to(place).parts]
        for path in real or own:
            found.setdefault(path.resolve(), path)
    return list(found.values())


def read(path: Path) -> RecordFile:
    """Read all that can be read, also of a file that is damaged or was cut off in a write."""
    file = RecordFile(path, rows={kind: [] for kind in TABLES.values()})
    sessions: list[tuple[int, Session]] = []
    try:
        with ExitStack() as stack:
            opened = stack.enter_context(closing(_open(path, stack)))
            opened.execute("BEGIN")
            if (version := database.format_of(opened)) > database.FORMAT:
                raise InputError(f"{path}: is of format {version}; upgrade ampgraph")
            for kind, rows in ({Session: sessions} | file.rows).items() if version else ():
                try:
                    rows.extend(database.rows_of(opened, kind))
                except _UNREADABLE as error:
                    file.problem = str(error)
    except (OSError, *_UNREADABLE) as error:
        file.problem = getattr(error, "strerror", None) or str(error)
    file.sessions = dict(sessions)
    for rows in file.rows.values():
        rows[:] = [row for row in rows if row[0] in file.sessions]
    return file


def _open(path: Path, stack: ExitStack) -> sqlite3.Connection:
    """An unfinished write must be rolled back, which is done in a copy."""
    opened = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, isolation_level=None)
    journal = path.with_name(f"{path.name}-journal")
    try:
        database.format_of(opened)
    except sqlite3.Error:
        opened.close()
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        with suppress(FileNotFoundError):
            shutil.copyfile(journal, Path(folder, journal.name))
        opened = sqlite3.connect(
            shutil.copyfile(path, Path(folder, path.name)), isolation_level=None
        )
    return opened
