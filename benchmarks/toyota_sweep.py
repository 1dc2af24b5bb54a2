"""Charge one store of each chemistry with Toyota's manager, in conditions drawn from a seed.

A case fails if the store is harmed, or is left short of full with no warning.
"""

import sys
from typing import Any, NamedTuple

import numpy as np

from ampgraph.engines.record import simulate
from ampgraph.run import Run
from sweeping import cheap_sensors, sweep

# The pack in a car, the cell voltage that harms it, and the least SOC that counts as full.
STORES: dict[str, tuple[dict[str, Any], float, float]] = {
    "panasonic_18650pf": ({"series": 84, "parallel": 12}, 4.25, 0.92),
    "a123_lfp": ({"series": 100, "parallel": 10}, 3.7, 0.92),
    "leaf_lmo": ({"series": 84, "parallel": 1}, 4.25, 0.92),
    "nimh_5ah": ({"series": 240, "parallel": 2}, 1.8, 0.85),
    "nicd_45ah": ({"series": 240, "parallel": 1, "cell_capacity_ah": 15.0}, 1.9, 0.85),
    "lead_acid_500ah": ({"series": 144, "parallel": 1, "cell_capacity_ah": 40.0}, 2.55, 0.85),
    "capacitor_3000f": ({"series": 100, "parallel": 1}, 2.8, 0.92),
}
ALONE = {  # changes to robot_pack_sim
    "charge_manager.type": "toyota_manager",
    "estimation.probe": {},
    "simulator.dock": {"work_s": 0, "stay_s": 0},
}
HARMFUL_C = 55.0
HARMFUL_OVERCHARGE = 0.35  # of the capacity, passed as oxygen


class Result(NamedTuple):
    """One case, and how its store fared."""

    cell: str
    conditions: str
    soc: float
    hottest_c: float
    overcharge: float
    ending: str
    warned: bool
    failure: str

    def __str__(self) -> str:
        """Give one line."""
        return (
            f"{self.cell:17} {self.conditions}: {self.soc:4.0%}, {self.hottest_c:2.0f} C, "
            f"{self.overcharge:3.0%} gassed; {self.ending}{' (warned)' if self.warned else ''}"
        )


def draw(seed: int) -> tuple[str, dict[str, Any], str]:
    """Give a case's rig, the changes to it, and its conditions in words.

    The store is `pack1`: beside the demo's second in the car, or alone on a plain charger. A run at
    10 Hz starts nearly full, to keep it short.
    """
    random, cell = np.random.default_rng(seed), list(STORES)[seed % len(STORES)]
    wear, ambient_c = random.uniform(0.0, 0.4), random.uniform(0.0, 40.0)
    alone, cheap = random.random(2) < 0.5
    period_s = float(random.choice([0.1, 1.0, 10.0], p=[0.1, 0.3, 0.6]))
    soc = {0.1: 0.88, 1.0: random.uniform(0.5, 1.0), 10.0: random.uniform(0.05, 0.8)}[period_s]
    changes: dict[str, Any] = {
        "pack1": {"cell": cell, **STORES[cell][0]},
        "simulator.seed": seed,
        "simulator.ambient_c": ambient_c,
        "simulator.truth.pack1": {
            "soc": soc,
            "capacity_scale": 1.0 - wear,
            "resistance_scale": 1.0 + wear,
            "sensors": cheap_sensors(random) if cheap else {},
        },
    }
    words = f"{'alone' if alone else 'car  '} {wear:3.0%} worn {ambient_c:2.0f} C {period_s:4g} s"
    words += f" {'cheap' if cheap else 'good '} from {soc:4.0%}"
    if alone:
        dock = {"pack1.series": 8, "simulator.dock.step_s": period_s}
        return "robot_pack_sim", ALONE | changes | dock, words
    car = {
        "charge_manager.charge.target_soc": 1.0,
        "pack1_estimation.initial_soc": None,
        "simulator.truth.pack2.soc": 0.97,
        "simulator.car": {"drive": False, "step_s": min(period_s, 1.0), "charge_step_s": period_s},
    }
    return "toyota_dual_storage", changes | car, words


def run_case(seed: int) -> Result:
    """Run one case."""
    rig, changes, conditions = draw(seed)
    return judge(simulate(rig, changes), conditions)


def judge(run: Run, conditions: str = "") -> Result:
    """Judge `pack1` by the simulator's truth."""
    pack = run.rig.packs["pack1"]
    _, harmful_v, full_soc = STORES[pack.cell]
    soc, hottest_c, highest_v = (
        float(np.nanmax(run.series("pack1/truth", name)))
        for name in ("soc", "temperature_c", "highest_cell_v")
    )
    gassed_ah = run.results["simulator"]["pack1"].get("overcharge_ah", 0.0)
    overcharge = gassed_ah / pack.model.capacity_ah
    warned = any(fault.node == "charge_manager" for fault in run.faults)
    ending = run.results["charge_manager"]["endings"].get("pack1") or run.stages()[-1]
    failure = ""
    if highest_v > harmful_v or hottest_c > HARMFUL_C or overcharge > HARMFUL_OVERCHARGE:
        failure = "harmed"
    elif soc < full_soc and not warned:
        failure = "short in silence"
    return Result(pack.cell, conditions, soc, hottest_c, overcharge, ending, warned, failure)


if __name__ == "__main__":
    sys.exit(any(result.failure for result in sweep(run_case, __doc__, 105)))
