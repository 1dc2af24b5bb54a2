"""The record as an SQLite file. Each write is one transaction, on a connection of its own."""

import dataclasses
import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from battery_nodes.recorder.rows import HISTOGRAMS, TABLES, Period, Row, Session, totals

FORMAT = 1
NAME = "history.sqlite"
MOST_ROWS = 20_000
"""In each table. Older periods are folded into one for each pack, and other rows are dropped."""

_TABLE_OF = {kind: name for name, kind in TABLES.items()}
_COLUMNS = {kind: [x.name for x in dataclasses.fields(kind)] for kind in (Session, *_TABLE_OF)}
_HISTOGRAMS_AT = [_COLUMNS[Period].index(name) for name in HISTOGRAMS]
_OLDEST_FIRST = "ORDER BY session, number"
_SCHEMA = [
    f"CREATE TABLE sessions(id INTEGER PRIMARY KEY, {', '.join(_COLUMNS[Session])}, UNIQUE(uid))",
    *(
        f"CREATE TABLE {name}(session, {', '.join(_COLUMNS[kind])}, UNIQUE(session, number))"
        for name, kind in TABLES.items()
    ),
    f"PRAGMA user_version = {FORMAT}",
]

Stored = tuple[str, tuple[Any, ...]]
"""A table's name, and the values of a row."""


def stored(row: Row) -> Stored:
    """Copy a row as it is now."""
    values = (getattr(row, name) for name in _COLUMNS[type(row)])
    return _TABLE_OF[type(row)], tuple(
        json.dumps([round(x, 1) for x in value]) if type(value) is list else value
        for value in values
    )


def write(path: Path, session: Session, rows: Iterable[Stored], *, tidy: bool) -> None:
    """Add or replace rows. To `tidy` is to check the whole file, and keep it to its size.

    Raises OSError, or sqlite3.Error: see `is_damage`.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("BEGIN IMMEDIATE")
        if (version := format_of(database)) > FORMAT:
            raise OSError(0, f"it is of format {version}, from a later release")
        if tidy and database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("it fails its check")
        for statement in () if version else _SCHEMA:
            database.execute(statement)
        database.execute(
            "INSERT INTO sessions VALUES(NULL, :uid, :robot, :start_s, :end_s, :offset_s) "
            "ON CONFLICT(uid) DO UPDATE SET end_s = :end_s, offset_s = :offset_s",
            vars(session),
        )
        found = database.execute("SELECT id FROM sessions WHERE uid = ?", (session.uid,)).fetchone()
        for row in rows:
            _put(database, found[0], row)
        if tidy:
            _prune(database)
        database.execute("COMMIT")


def is_damage(error: BaseException) -> bool:
    """Tell a file that will never open from a disk that is full, locked or read-only."""
    is_altered = isinstance(error, sqlite3.OperationalError) and any(
        words in str(error) for words in ("no such", "column", "exists", "file format")
    )
    return is_altered or type(error) in (sqlite3.DatabaseError, UnicodeDecodeError)


def set_aside(path: Path) -> None:
    """Move a damaged file out of the way, in place of any earlier one."""
    path.replace(path.with_name(f"{path.name}.damaged"))
    with suppress(FileNotFoundError):
        path.with_name(f"{path.name}-journal").unlink()


def cycles_by_pack(path: Path, session: Session) -> dict[tuple[str, str], float]:
    """Give the full cycles of other sessions: by serial, or by slot for a pack that has none."""
    with closing(sqlite3.connect(path)) as database:
        found = database.execute(
            "SELECT iif(serial = '', pack, ''), serial, total(full_cycles) FROM periods WHERE "
            "session NOT IN (SELECT id FROM sessions WHERE uid = ?) GROUP BY 1, 2",
            (session.uid,),
        )
        return {(pack, serial): cycles for pack, serial, cycles in found}


def format_of(database: sqlite3.Connection) -> int:
    """Give a file's format, or 0 for an empty one."""
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def rows_of(database: sqlite3.Connection, kind: type) -> Iterator[tuple[int, Any]]:
    """Read a table in order. Each row comes with the number of its session."""
    columns = ", ".join(_COLUMNS[kind])
    query = f"SELECT id, {columns} FROM sessions ORDER BY id"
    if kind is not Session:
        query = f"SELECT session, {columns} FROM {_TABLE_OF[kind]} {_OLDEST_FIRST}"
    for session, *values in database.execute(query):
        for index in _HISTOGRAMS_AT if kind is Period else ():
            values[index] = json.loads(values[index])
        yield session, kind(*values)


def _put(database: sqlite3.Connection, session: int, row: Stored) -> None:
    """An update in place writes one page, where a replacement would write the index too."""
    table, values = row
    changes = ", ".join(f"{name} = excluded.{name}" for name in _COLUMNS[TABLES[table]][1:])
    database.execute(
        f"INSERT INTO {table} VALUES(?{', ?' * len(values)}) "
        f"ON CONFLICT(session, number) DO UPDATE SET {changes}",
        (session, *values),
    )


def _prune(database: sqlite3.Connection) -> None:
    def excess(table: str) -> int:
        return int(database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]) - MOST_ROWS

    if (count := excess("periods")) > 0:
        _fold(database, count + MOST_ROWS // 10)
    for table in TABLES:
        oldest = f"SELECT rowid FROM {table} {_OLDEST_FIRST} LIMIT ?"
        database.execute(f"DELETE FROM {table} WHERE rowid IN ({oldest})", (max(excess(table), 0),))
    # The first session stays, to show which files are copies of one record.
    used = " UNION ".join(f"SELECT session FROM {table}" for table in TABLES)
    database.execute(
        f"DELETE FROM sessions WHERE id > 1 AND id < (SELECT max(id) - 1 FROM sessions) "
        f"AND id NOT IN ({used})"
    )


def _fold(database: sqlite3.Connection, count: int) -> None:
    groups: dict[tuple[str, str], list[tuple[int, Period]]] = {}
    for _, (session, period) in zip(range(count), rows_of(database, Period), strict=False):
        groups.setdefault((period.pack, period.serial), []).append((session, period))
    for group in groups.values():
        keys = [(session, period.number) for session, period in group[:-1]]
        database.executemany("DELETE FROM periods WHERE session = ? AND number = ?", keys)
        session, last = group[-1]
        together = totals([period for _, period in group])
        _put(database, session, stored(dataclasses.replace(last, **together, folded=True)))
