"""The lines of a table, and timing that is fair to both sides."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

_SCALES = {"µs": 1e6, "ms": 1e3, "MB": 1e-6, "% of a core": 100.0}


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _shown(value: float, unit: str) -> str:
    return f"{float(f'{value * _SCALES.get(unit, 1.0):.3g}'):g} {unit}"


def _ratio(ours: float, theirs: float) -> str:
    return f"{ours / theirs:#.{3 if ours >= theirs else 2}g}"


def heading(columns: Sequence[str]) -> str:
    """Give the first two lines of a table."""
    return _line(*columns) + "\n" + _line(*["---"] * len(columns))


class Row(NamedTuple):
    """A figure in SI units, alone or beside that of a peer which the row names."""

    work: str
    ours: float
    unit: str
    peer: str = ""
    theirs: float | None = None

    def __str__(self) -> str:
        cells = [self.work, _shown(self.ours, self.unit)]
        if self.theirs is not None:
            peer = f"{self.peer}: {_shown(self.theirs, self.unit)}"
            cells += [peer, _ratio(self.ours, self.theirs)]
        return _line(*cells)


class Comparison(NamedTuple):
    """A figure in SI units, beside those of the peers that the table's columns name."""

    work: str
    unit: str
    ours: float
    theirs: Sequence[float]

    def __str__(self) -> str:
        cells = [self.work, _shown(self.ours, self.unit)]
        for figure in self.theirs:
            cells += [_shown(figure, self.unit), _ratio(self.ours, figure)]
        return _line(*cells)


def cpu_s(work: Callable[[], object]) -> Callable[[], float]:
    """Make a function that gives the CPU time of some work."""

    def timed() -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return timed


def process_cpu_s(pid: int) -> float:
    """Give another process's CPU time, which /proc has only in steps of 10 ms."""
    return time.clock_gettime((~pid << 3) | 2)  # as clock_getcpuclockid makes it


def best_of(rounds: int, *timers: Callable[[], float]) -> list[float]:
    """Take the timers in turn, so that a busy moment hits all alike, and give each one's least."""
    return [
        min(times) for times in zip(*([t() for t in timers] for _ in range(rounds)), strict=True)
    ]
