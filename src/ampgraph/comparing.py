"""Running variants of a rig side by side, and what is kept of each."""

import dataclasses
import multiprocessing
import os
import signal
from collections.abc import Iterator, MutableSequence, Sequence
from contextlib import contextmanager
from multiprocessing.pool import Pool
from typing import Any, NamedTuple

import numpy as np

from ampgraph.engines.direct import DirectEngine
from ampgraph.engines.record import record
from ampgraph.output.thinning import Thinner
from ampgraph.output.vehicle import vehicle_figures
from ampgraph.rig import Rig
from ampgraph.run import Run
from ampgraph.wiring import lockstep
from power_common.circuit import Array
from power_common.errors import RunError

RUNS_PER_CORE = 4
"""Runs differ in length. With one on each core, the other cores would idle through the last run."""

_OF_VEHICLE = (
    *("range_km", "distance_km", "wh_per_km", "recovered_share", "mass_kg", "top_speed_mps"),
    *("worst_miss_mps", "hottest_motor_c", "range_gauge_error"),
)
_OF_PACK = {"soc": "SOC", "voltage_v": "voltage (V)", "temperature_c": "temperature (°C)"}
_progress: MutableSequence[float]


class Outcome(NamedTuple):
    """One variant's figures, and its curves by title."""

    figures: dict[str, Any]
    times_s: Array
    curves: dict[str, Array]


class Runs:
    """Variants under way in worker processes."""

    def __init__(self, pool: Pool, rigs: Sequence[Rig], progress: MutableSequence[float]) -> None:
        self._progress = progress
        self._result = pool.starmap_async(_run_in_worker, enumerate(rigs), chunksize=1)

    @property
    def progress(self) -> float:
        """The share of all the runs that is done."""
        return sum(self._progress) / len(self._progress)

    def wait(self, longest_s: float) -> bool:
        """Wait for all to end, and tell whether they have."""
        self._result.wait(longest_s)
        return self._result.ready()

    def outcomes(self) -> list[Outcome]:
        """Wait for all to end, and give each rig's outcome."""
        return self._result.get()


@contextmanager
def running(rigs: Sequence[Rig], jobs: int | None = None) -> Iterator[Runs]:
    """Start the runs, at most `jobs` at once. Leaving the block stops them."""
    workers = min(len(rigs), jobs or RUNS_PER_CORE * (os.cpu_count() or 1))
    progress: Any = multiprocessing.RawArray("d", len(rigs))
    with multiprocessing.Pool(workers, _start_worker, (progress,)) as pool:
        yield Runs(pool, rigs, progress)


def _start_worker(progress: MutableSequence[float]) -> None:
    global _progress  # noqa: PLW0603  # shared memory can only be passed at a worker's start
    _progress = progress
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _run_in_worker(number: int, rig: Rig) -> Outcome:
    """Run on the direct engine. No state is stored, so that no variant can affect another."""
    engine = DirectEngine(
        [
            dataclasses.replace(node, runtime=dataclasses.replace(node.runtime, state_dir=""))
            for node in lockstep(rig)
        ]
    )

    def note_progress(_time_s: float) -> str:
        _progress[number] = engine.source.progress
        return ""

    topics = {"vehicle/motion", "vehicle/range", *(f"{pack}/truth" for pack in rig.packs)}
    run = record(rig, engine, note_progress, Thinner(curves=_extremes).thin, topics)
    _progress[number] = 1.0
    if not run.finished:
        raise RunError(f"variant {number + 1} was ended by {run.ended_by}")
    return Outcome(_figures(run), np.array(run.times_s) - run.times_s[0], _curves(run))


def _curves(run: Run) -> dict[str, Array]:
    curves = {}
    if "vehicle/motion" in run.topics:
        curves["Speed (km/h)"] = 3.6 * run.series("vehicle/motion", "speed_mps")
        curves["Distance (km)"] = run.series("vehicle/motion", "distance_m") / 1e3
    for pack in run.rig.packs:
        for name, title in _OF_PACK.items():
            curves[f"{pack}: {title}"] = run.series(f"{pack}/truth", name)
    return curves


def _extremes(run: Run) -> list[Array]:
    """Give the curves whose highest and lowest values are plotted, or are in the table."""
    currents_a = (run.series(f"{pack}/truth", "current_a") for pack in run.rig.packs)
    return [*_curves(run).values(), *currents_a]


def _figures(run: Run) -> dict[str, Any]:
    drive = vehicle_figures(run)
    figures = {name: drive[name] for name in _OF_VEHICLE if drive.get(name) is not None}
    figures |= {f"limited_s.{name}": time_s for name, time_s in drive.get("limited_s", {}).items()}
    figures |= {f"lost_wh.{name}": wh for name, wh in drive.get("lost_wh", {}).items() if wh > 1e-6}
    figures["sim_time_s"] = run.duration_s
    totals = {name: each for result in run.results.values() for name, each in result.items()}
    for pack in run.rig.packs:
        if truths := list(filter(None, run.topics.get(f"{pack}/truth", ()))):
            figures |= {
                f"{pack}.end_soc": truths[-1].soc,
                f"{pack}.lowest_soc": min(truth.soc for truth in truths),
                f"{pack}.peak_discharge_a": max(0.0, -min(truth.current_a for truth in truths)),
                f"{pack}.hottest_c": max(truth.temperature_c for truth in truths),
            }
        if "wear" in totals.get(pack, {}):
            figures[f"{pack}.wear"] = totals[pack]["wear"]
    figures["faults"] = " ".join(dict.fromkeys(name for _, name, _ in run.fault_totals))
    return figures
