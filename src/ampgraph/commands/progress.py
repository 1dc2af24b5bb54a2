"""Progress on standard error while a long log is read. It needs no tqdm, as `inspect` does not."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from power_common.tables import progress

QUIET_S = 2.0
"""A log that is read sooner shows nothing."""
_TERMINAL_S, _FILE_S = 0.2, 10.0  # between updates


@contextlib.contextmanager
def showing_progress(path: str | Path) -> Iterator[None]:
    """Show how far the reading has come: in one line on a terminal, else in a line each 10 s."""
    terminal, shown = sys.stderr.isatty(), ""
    due_s = time.monotonic() + QUIET_S

    def show(done: int, expected: int | None) -> None:
        nonlocal due_s, shown
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + (_TERMINAL_S if terminal else _FILE_S)
            share = f", {min(100 * done // expected, 99)}%" if expected else ""
            shown = f"Reading {Path(path).name[:40]}: {done:,} records{share}".ljust(len(shown))
            print(shown, end="\r" if terminal else "\n", file=sys.stderr, flush=True)

    token = progress.listener.set(show)
    try:
        yield
    finally:
        progress.listener.reset(token)
        if terminal and shown:
            print(" " * len(shown), end="\r", file=sys.stderr, flush=True)
