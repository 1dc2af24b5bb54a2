"""Measure the Honda method on the simulated pack.

python benchmarks/honda_study.py levels    where single charges end, and the fitted alpha
python benchmarks/honda_study.py cycles [--cycles 300] [--picture FILE.png]
"""

import argparse
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np

from ampgraph.engines.direct import DirectEngine
from ampgraph.report.parts import STYLE, new_figure
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep

CHARGING = ("ordinary", "quick", "refresh_fast", "refresh_slow")
ONE_STAGE = {
    "refresh": {"every": 1, "fast_rate": 0.32, "slow_rate": 0.32, "discharge_rate": 0},
    "end_of_charge": {"warming_c_per_min": 10},
}
POLICIES = {
    "patent": {},
    "without beta": {"cutoff": {"beta_scale_cell_v": 0}},
    "beta scaled by V0": {"cutoff": {"beta_scale_cell_v": 1.48}},
    "never refreshing": {"refresh": {"choose_by": "never"}},
    "always to -dV": ONE_STAGE,
}


class Charge(NamedTuple):
    """One charge. The level is of the capacity that the pack then has."""

    refresh: bool
    minutes: float
    level: float
    capacity_ah: float
    voltage_v: float
    hottest_c: float
    overcharge_ah: float
    heat_wh: float
    beta: float
    reason: str


def charges(manager: dict[str, Any], ambient_c: float = 25.0, **world: float) -> Iterator[Charge]:
    """Run the rig with changed settings, and describe each charge as it ends."""
    changes = {
        "simulator.ambient_c": ambient_c,
        "simulator.light_vehicle": {"cycles": 1, **world},
        "simulator.truth.pack1.sensors.cell_taps": False,
        "charge_manager": {**manager, "refresh": {"first_count": 1, **manager.get("refresh", {})}},
    }
    engine = DirectEngine(lockstep(load_rig("honda_nimh", changes)))
    cells, topics = engine.source.packs[0].cells, engine.topics
    start, hottest_c, refresh = None, -np.inf, False
    for time_s in engine.ticks():
        request, truth = topics["charge/request"].value, topics["pack1/truth"].value
        if request.stage in CHARGING:
            start = start or (time_s, cells.overcharge_ah, cells.heat_j)
            refresh = request.stage.startswith("refresh")
        if start:
            hottest_c = max(hottest_c, truth.temperature_c)
        if start and request.stage in ("done", "alarm"):
            yield Charge(
                refresh,
                (time_s - start[0]) / 60.0,
                truth.soc,
                truth.capacity_ah,
                truth.voltage_v,
                hottest_c,
                cells.overcharge_ah - start[1],
                (cells.heat_j - start[2]) / 3600.0,
                topics["charger/display"].value.beta,
                request.reason,
            )
            start, hottest_c = None, -np.inf


def show(name: str, manager: dict[str, Any], ambient_c: float = 25.0) -> Charge:
    """Print how one charge after one ride ends."""
    (c,) = charges(manager, ambient_c)
    print(
        f"{name:38}{c.level:6.1%}{c.minutes:5.0f} min{c.voltage_v:7.2f} V{c.hottest_c:6.1f} C"
        f"{c.overcharge_ah:6.2f} Ah{c.heat_wh:6.1f} Wh  {c.reason}"
    )
    return c


def fitted_alpha(level: float) -> float:
    """Find the alpha whose Vc marks the same level from 10 to 40 C as V0 does at 25 C."""
    ambients_c, voltages_v = np.array((10.0, 17.5, 32.5, 40.0)), []
    for ambient_c in ambients_c:
        ends = [
            next(charges({"cutoff": {"cell_v": v}}, ambient_c)) for v in (1.45, 1.47, 1.49, 1.51)
        ]
        voltages_v.append(np.interp(level, [c.level for c in ends], [c.voltage_v for c in ends]))
    return round(float(-np.polyfit(ambients_c, voltages_v, 1)[0]) / 20.0, 5)


def levels() -> None:
    """Print where each kind of charge ends."""
    print(f"{'Charge':38}{'level':>6}{'time':>9}{'end':>9}{'hottest':>8}{'oxygen':>9}{'heat':>9}")
    ordinary = show("ordinary", {})
    show("quick, second cut-off", {"quick": {"always": True, "end_by": "cutoff"}})
    for rate in (0.32, 1.0):
        quick = {"quick": {"always": True, "rate": rate}}
        show(f"quick, warming, {5 * rate:g} A", quick)
        show("  the same with Vc out of reach", {**quick, "cutoff": {"cell_v": 1.64}})
    show("refresh, two stages", {"refresh": {"every": 1, "discharge_rate": 0}})
    show("1.6 A to -dV", ONE_STAGE)
    for ambient_c in (10.0, 40.0):
        show(
            f"refresh at {ambient_c:g} C", {"refresh": {"every": 1, "discharge_rate": 0}}, ambient_c
        )
    for alpha in (0.0005, fitted_alpha(ordinary.level)):
        for ambient_c in (10.0, 40.0):
            name = f"ordinary at {ambient_c:g} C, alpha {20 * alpha:.4f} V/C"
            show(name, {"cutoff": {"alpha_cell_v_per_c": alpha}}, ambient_c)


def life(count: int, policy: str) -> tuple[list[Charge], float]:
    """Cycle a new pack under one policy; give its charges and the CPU time."""
    started_s = time.process_time()
    world = {"ride_km": 12.0, "ride_step_s": 20.0, "charge_step_s": 60.0, "stay_s": 0.0}
    world["efficiency"] = 0.8  # a constant drive, so that every ride takes the same energy
    return list(charges(POLICIES[policy], cycles=count, **world)), time.process_time() - started_s


def cycles(count: int, picture: Path | None) -> None:
    """Print and draw the life of a pack under each policy."""
    started_s = time.monotonic()
    with ProcessPoolExecutor() as pool:
        lives = dict(zip(POLICIES, pool.map(partial(life, count), POLICIES), strict=True))
    print("Policy: capacity; level and charge held over the last ten; totals while charging")
    for policy, (history, cpu_s) in lives.items():
        last = [c for c in history[-10:] if not c.refresh] or history[-10:]
        print(
            f"{policy:18}{history[-1].capacity_ah:5.2f} Ah{np.mean([c.level for c in last]):7.1%}"
            f"{np.mean([c.level * c.capacity_ah for c in last]):6.2f} Ah"
            f"{sum(c.overcharge_ah for c in history):6.0f} Ah of oxygen"
            f"{sum(c.heat_wh for c in history):6.0f} Wh of heat"
            f"{np.mean([c.hottest_c for c in history]):6.1f} C mean peak"
            f"  beta {history[-1].beta:.4f}{cpu_s:5.0f} s of CPU"
        )
    print(f"{time.monotonic() - started_s:.0f} s in all")
    if picture:
        with matplotlib.rc_context(STYLE):
            figure, (capacity, level) = new_figure(1, 2, 3.2)
            for policy, (history, _) in lives.items():
                capacity.plot([c.capacity_ah for c in history], label=policy)
                starts = range(0, count, 20)
                short = [[c.level for c in history[n : n + 20] if not c.refresh] for n in starts]
                means = [100.0 * np.mean(part) if part else np.nan for part in short]
                level.plot(np.add(starts, 10), means)
            capacity.set(title="Capacity (Ah)", xlabel="Cycle")
            level.set(
                title="Level at the end of an ordinary charge (%), means of 20", xlabel="Cycle"
            )
            capacity.legend()
            figure.savefig(picture, dpi=90)


def main() -> None:
    """Run one of the two studies."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=("levels", "cycles"))
    parser.add_argument("--cycles", type=int, default=300, help="rides and charges of each pack")
    parser.add_argument("--picture", type=Path, help="where to save the plot of the cycles")
    arguments = parser.parse_args()
    if arguments.study == "levels":
        levels()
    else:
        cycles(arguments.cycles, arguments.picture)


if __name__ == "__main__":
    main()
