"""Keeping a run of any length in bounded memory, without losing what its plots must show."""

from collections.abc import Callable, Iterable, Iterator
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ampgraph.run import Run
from power_common.circuit import Array
from power_common.tables.table import Mask

MOST_TICKS = 24_000
_KEPT_SHARE = 0.6
_PLOTTED = {
    "measured": ("voltage_v", "current_a", "temperature_c"),
    "estimate": ("soc", "lowest_cell_v", "highest_cell_v"),
    "permit": ("charge_a", "discharge_a"),
    "plate": ("potential_v",),
    "probe": ("ocv_v",),
}


def extremes(values: Array, groups: NDArray[np.intp]) -> Mask:
    """Mark the lowest value of each group, its highest and its first NaN. `groups` never falls."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    sizes = np.diff(starts, append=len(groups))
    marked = _firsts(np.isnan(values), groups)
    for extreme in (np.fmin, np.fmax):
        marked |= _firsts(values == np.repeat(extreme.reduceat(values, starts), sizes), groups)
    return marked


def _firsts(flags: Mask, groups: NDArray[np.intp]) -> Mask:
    places = np.flatnonzero(flags)
    first = np.zeros(len(flags), dtype=bool)
    first[places[np.diff(groups[places], prepend=-1) > 0]] = True
    return first


def _of_report(run: Run) -> Iterator[Array]:
    if "vehicle/motion" in run.topics:
        yield run.series("vehicle/motion", "speed_mps")
    for pack in run.rig.packs.values():
        for leaf, names in _PLOTTED.items():
            if any(run.topics.get(pack.topic(leaf), ())):
                yield from (run.series(pack.topic(leaf), name) for name in names)


class Thinner:
    """Drops whole ticks from a run that has grown long.

    The run is cut into stretches of equal length. Each keeps the ticks of its extremes, of its
    first gap and of its first fault; both sides of every change of stage stay too. A stretch only
    ever doubles, so what stays is what one pass over the whole run would have kept.
    """

    def __init__(
        self, most_ticks: int = MOST_TICKS, curves: Callable[[Run], Iterable[Array]] = _of_report
    ) -> None:
        self._curves = curves
        self._most = self._due = most_ticks
        self._stretch = 2
        self._numbers: NDArray[np.intp] = np.zeros(0, dtype=np.intp)  # of the ticks that were kept

    def thin(self, run: Run) -> None:
        """Thin the run in place, if it is due."""
        if (count := len(run.times_s)) <= self._due:
            return
        fresh = np.arange(len(self._numbers), count) + run.dropped_ticks
        numbers = np.concatenate((self._numbers, fresh))
        curves = list(self._curves(run))
        faulty = np.isin(run.times_s, [fault.time_s for fault in run.faults])
        stages = np.array(run.stages())
        changes = stages[1:] != stages[:-1]
        pinned = np.append(changes, True) | np.insert(changes, 0, True)
        while True:
            groups = numbers // self._stretch
            kept = pinned | _firsts(faulty, groups)
            for curve in curves:
                kept |= extremes(curve, groups)
            if (kept & ~pinned).sum() <= _KEPT_SHARE * self._most or not groups[-1]:
                break
            self._stretch *= 2
        flags = kept.tolist()
        for values in (run.times_s, *run.topics.values()):
            values[:] = compress(values, flags)
        self._numbers = numbers[kept]
        run.dropped_ticks += count - len(self._numbers)
        self._due = self._most + int(pinned.sum())
