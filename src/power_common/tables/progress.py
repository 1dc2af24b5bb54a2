"""How far the reading of a long file has come, for a command to show."""

from collections.abc import Callable
from contextvars import ContextVar

EVERY = 5000
"""A reader that takes its records one by one reports after so many."""

listener: ContextVar[Callable[[int, int | None], None] | None] = ContextVar(
    "listener", default=None
)


def report(done: int, expected: int | None = None) -> None:
    """Give the count of rows or messages read so far, and roughly how many there are."""
    if show := listener.get():
        show(done, expected)
