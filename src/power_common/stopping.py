"""Ending a process: at a signal that a loop honours between steps, and by a deadline after that."""

import ctypes
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_CLOCK_MONOTONIC, _SIGEV_THREAD = 1, 2


@contextmanager
def caught_signals(*, for_good: bool = False) -> Iterator[list[signal.Signals]]:
    """Collect SIGINT, SIGTERM and SIGHUP in a list, in place of their usual effect.

    A process that ends afterwards catches them `for_good`: launch repeats a terminal's Ctrl-C.
    """
    caught: list[signal.Signals] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP, and nohup leaves it ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    previous = {
        number: signal.signal(number, lambda got, _: caught.append(signal.Signals(got)))
        for number in numbers
    }
    try:
        yield caught
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_IGN if for_good else handler)


class _SigEvent(ctypes.Structure):
    """Linux's `struct sigevent`, as far as a timer that calls a function needs it."""

    _fields_ = (
        ("argument", ctypes.c_long),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_byte * 64),
    )


@contextmanager
def exit_if_stuck(seconds: int, status: int) -> Iterator[None]:
    """On Linux, end the process with a status if the block lasts longer than this.

    Native code that hangs holds the GIL, so no Python thread or signal handler could do it. The
    C library's own timer thread calls `_exit`.
    """
    if sys.platform != "linux":
        yield
        return
    libc = ctypes.CDLL(None)
    if not hasattr(libc, "timer_create"):  # before glibc 2.34
        libc = ctypes.CDLL("librt.so.1")
    event = _SigEvent(status, 0, _SIGEV_THREAD, ctypes.cast(libc["_exit"], ctypes.c_void_p))
    timer = ctypes.c_void_p()
    if libc.timer_create(_CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)):
        yield
        return
    libc.timer_settime(timer, 0, (ctypes.c_long * 4)(0, 0, seconds, 0), None)
    try:
        yield
    finally:
        libc.timer_delete(timer)
