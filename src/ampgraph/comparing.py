"""Running variants of a rig side by side, and what is kept of each."""

import dataclasses
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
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

_OF_VEHICLE = (
    *("range_km", "distance_km", "wh_per_km", "recovered_share", "mass_kg", "top_speed_mps"),
    *("worst_miss_mps", "hottest_motor_c", "range_gauge_error"),
)
_OF_PACK = {"soc": "SOC", "voltage_v": "voltage (V)", "temperature_c": "temperature (°C)"}


class Outcome(NamedTuple):
    """One variant's figures, and its curves by title."""

    figures: dict[str, Any]
    times_s: Array
    curves: dict[str, Array]


def run_all(rigs: Sequence[Rig]) -> Iterator[Outcome]:
    """Give each rig's outcome in turn. They run at once, one on each core."""
    workers = min(len(rigs), os.cpu_count() or 1)
    with multiprocessing.Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(run_one, rigs)


def run_one(rig: Rig) -> Outcome:
    """Run on the direct engine. No state is stored, so that no variant can affect another."""
    nodes = [
        dataclasses.replace(node, runtime=dataclasses.replace(node.runtime, state_dir=""))
        for node in lockstep(rig)
    ]
    run = record(rig, DirectEngine(nodes), drain=Thinner().thin)
    if not run.finished:
        raise RunError(run.ended_by)
    curves = {}
    if "vehicle/motion" in run.topics:
        curves["Speed (km/h)"] = 3.6 * run.series("vehicle/motion", "speed_mps")
        curves["Distance (km)"] = run.series("vehicle/motion", "distance_m") / 1e3
    for pack in rig.packs:
        for name, title in _OF_PACK.items():
            curves[f"{pack}: {title}"] = run.series(f"{pack}/truth", name)
    return Outcome(_figures(run), np.array(run.times_s) - run.times_s[0], curves)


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
