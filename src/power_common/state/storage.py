"""A component's stored state: who owns it, when it is saved, and the faults of both."""

import os
import time
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from power_common.component import HEALTHY, Component, Health
from power_common.errors import InputError
from power_common.faults.common import STATE_NOT_RESTORED, STATE_NOT_SAVED, TRIP_MAY_BE_LOST
from power_common.faults.row import Report
from power_common.state.pack_state import PackState
from power_common.state.state_file import StateFile

RETRY_S = 1.0


def lock_state(path: Path, held: ExitStack) -> None:
    """Refuse a state file that another process owns. The lock ends with `held`, or the process."""
    # Windows has no such lock. A folder that cannot be written is reported by the first save.
    with suppress(ImportError, OSError):
        import fcntl  # noqa: PLC0415

        path.parent.mkdir(parents=True, exist_ok=True)
        lock = held.enter_context(path.with_name(f".{path.stem}.lock").open("a"))
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"{path}: another running copy of this node keeps its state there; "
                "stop it, or give this one another runtime.state_dir or namespace"
            ) from None


class Storage:
    """Restores a component, and saves it every `period_s` and whenever it sets `save_now`.

    `in_background`, no save waits for the disk but the one in `close`.
    """

    def __init__(
        self,
        component: Component[Any],
        file: StateFile,
        period_s: float,
        by_serial: PackState | None = None,
    ) -> None:
        self.health = HEALTHY
        self.in_background = False
        self._component = component
        self._state = by_serial or component
        if by_serial:
            by_serial.keep_beside(file.path)
        self._file = file
        self._period_s = period_s
        self._due_at = time.monotonic() + period_s
        self._writing: Future[None] | None = None
        self._not_saved: Report | None = None
        self._not_restored: Report | None = None
        self._lost: Report | None = None
        self._lost_mark = file.path.with_name(f"{file.path.name}.lost")
        self._is_marked = False
        self._restore()

    def save_if_due(self) -> None:
        """Note how the last save ended, and start the next if it is time."""
        if self._writing:
            if not self._writing.done():
                return
            self._finish()
        if time.monotonic() >= self._due_at:
            self._not_restored = None
            self._start()
        elif self._component.save_now:
            self._start()

    def save(self) -> None:
        """Save now, or in the background as soon as the disk is free."""
        self._component.save_now, self._not_restored = True, None
        self.save_if_due()

    def reset_loss(self) -> bool:
        """End the warning that a trip may have been lost, and tell whether there was one."""
        was_lost, self._lost = self._lost is not None, None
        if was_lost:
            with suppress(OSError):  # it then comes back at the next start
                self._lost_mark.unlink()
            self._update_health()
        return was_lost

    def close(self) -> None:
        """Save, and wait for the disk."""
        if self._writing:
            self._finish()
        self.in_background = False
        self.save()

    def _restore(self) -> None:
        state, unusable = self._file.examine()
        if state is not None:
            try:
                self._state.restore(state)
            except (LookupError, ValueError, TypeError, AttributeError) as error:
                state, unusable = None, {self._file.source: f"does not fit this node ({error})"}
        service = self._component.reset_service
        if service and ((unusable and state is None) or os.path.exists(self._lost_mark)):  # noqa: PTH110
            self._lost = TRIP_MAY_BE_LOST(path=self._file.path, service=service)
        for path, problem in unusable.items():
            used = "no stored state" if state is None else "the spare copy"
            first = STATE_NOT_RESTORED(path=path, problem=problem, used=used)
            self._not_restored = self._not_restored or first
        with suppress(OSError):  # without the mark, the damaged files stay to raise the warning
            self._mark_loss()
            for path in unusable:
                self._file.set_aside(path)
        self._update_health()

    def _mark_loss(self) -> None:
        """An empty file, which even a full disk usually has room for."""
        if self._lost and not self._is_marked:
            self._lost_mark.touch()
            self._is_marked = True

    def _start(self) -> None:
        self._component.save_now = False
        self._due_at = time.monotonic() + self._period_s
        if (state := self._state.snapshot()) is None:
            return
        try:
            self._mark_loss()
            if self.in_background:
                self._writing = self._file.save_in_background(state)
                return
            self._file.save(state)
        except OSError as error:
            self._note(error)
        else:
            self._note(None)

    def _finish(self) -> None:
        assert self._writing is not None
        writing, self._writing = self._writing, None
        try:
            writing.result()
        except OSError as error:
            self._note(error)
        else:
            self._note(None)

    def _note(self, error: OSError | None) -> None:
        self._not_saved = None
        if error:
            self._not_saved = STATE_NOT_SAVED(path=self._file.path, error=error.strerror)
            self._due_at = min(self._due_at, time.monotonic() + RETRY_S)
        self._update_health()

    def _update_health(self) -> None:
        self.health = Health.of(self._lost, self._not_saved, self._not_restored)
