"""When the record is written, and what happens if that fails."""

import dataclasses
import time
import uuid
from concurrent.futures import Future, wait
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple

from battery_nodes.recorder import database
from battery_nodes.recorder.background import in_background, in_words
from battery_nodes.recorder.rows import Row, Session
from power_common.faults.recorder import RECORD_DAMAGED, RECORD_NOT_SAVED
from power_common.faults.row import Report

WRITE_S = 50.0
"""With a second for a journal to come and some for the disk, a power cut loses under a minute."""
SOONEST_S = 10.0
"""Between two writes, however many errors are raised."""
WARNING_S = 600.0
_TIDY_S = 86_400.0
_SLOW_S = 30.0
_MOST_WAITING = 5000  # rows


class _Outcome(NamedTuple):
    was_damaged: bool
    cycles: dict[tuple[str, str], float] | None


class Record:
    """Gathers rows, and writes them in a thread. A row that is not written waits for the next."""

    def __init__(self, path: Path, robot: str) -> None:
        self.earlier_cycles: dict[tuple[str, str], float] | None = None
        """As `database.cycles_by_pack` gives them, once the file has been read."""
        self._path, self._robot = path, robot
        self._session: Session | None = None
        self._waiting: dict[int, Row] = {}
        self._being_written: dict[int, Row] = {}
        self._writing: Future[_Outcome] | None = None
        self._started_at = 0.0
        self._written_s = self._tidied_s = self._damaged_s = -inf
        self._is_urgent = False
        self._error = ""

    def keep(self, row: Row) -> None:
        """Have a row written, as it will be by then."""
        self._waiting[row.number] = row
        if len(self._waiting) > _MOST_WAITING:
            del self._waiting[next(iter(self._waiting))]

    def hurry(self) -> None:
        """Write soon, since the power may be about to go."""
        self._is_urgent = True

    def is_due(self, time_s: float) -> bool:
        """Note how the last write has ended, and tell whether the next should start."""
        if self._writing and self._writing.done():
            self._finish(time_s)
        wait_s = SOONEST_S if self._is_urgent else WRITE_S
        return self._writing is None and time_s - self._written_s >= wait_s

    def write(self, time_s: float, clock_s: float) -> None:
        """Start a write, unless one is under way."""
        if self._writing:
            return
        first = self._session or Session(uuid.uuid4().hex, self._robot, time_s, time_s, 0.0)
        self._session = dataclasses.replace(first, end_s=time_s, offset_s=clock_s - time_s)
        self._being_written, self._waiting = self._waiting, {}
        rows = [database.stored(row) for row in self._being_written.values()]
        tidy = time_s - self._tidied_s >= _TIDY_S
        self._written_s, self._is_urgent, self._started_at = time_s, False, time.monotonic()
        self._writing = in_background(partial(_write, self._path, self._session, rows, tidy))

    def wait(self, time_s: float, longest_s: float) -> None:
        """Wait for the write that is under way."""
        if self._writing and wait([self._writing], longest_s).done:
            self._finish(time_s)

    def reports(self, time_s: float) -> list[Report]:
        """Give the record's faults."""
        is_slow = self._writing and time.monotonic() - self._started_at > _SLOW_S
        error = self._error or (f"a write has taken over {_SLOW_S:g} s" if is_slow else "")
        reports = [RECORD_NOT_SAVED(path=self._path, error=error)] if error else []
        if time_s - self._damaged_s < WARNING_S:
            reports.append(RECORD_DAMAGED(path=self._path))
        return reports

    def _finish(self, time_s: float) -> None:
        assert self._writing is not None
        writing, self._writing = self._writing, None
        if error := writing.exception():
            self._error = in_words(error)
            later, self._waiting = self._waiting, self._being_written
            for row in later.values():
                self.keep(row)
            return
        outcome, self._error = writing.result(), ""
        if outcome.was_damaged:
            self._damaged_s = time_s
        if outcome.cycles is not None:
            self.earlier_cycles, self._tidied_s = outcome.cycles, time_s


def _write(path: Path, session: Session, rows: list[database.Stored], tidy: bool) -> _Outcome:
    was_damaged = False
    try:
        database.write(path, session, rows, tidy=tidy)
    except Exception as error:
        if not (was_damaged := database.is_damage(error)):
            raise
        database.set_aside(path)
        database.write(path, session, rows, tidy=False)
    return _Outcome(was_damaged, database.cycles_by_pack(path, session) if tidy else None)
