"""Work that waits for a disk, out of every node's way."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

T = TypeVar("T")


def in_background(work: Callable[[], T], after: Future[Any] | None = None) -> Future[T]:
    """Unlike an executor's, this thread lets the process end while a disk hangs."""
    result: Future[T] = Future()

    def run() -> None:
        wait([after] if after else [])
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, name="recorder", daemon=True).start()
    return result


def in_words(error: BaseException) -> str:
    """Give an error for a fault's message."""
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
