"""A seeded sweep of the Honda, ZTE and NEC methods over batteries, rooms and cheap sensors.

    python benchmarks/charger_sweep.py [honda zte nec] [--seeds 30] [--first 0] [--hz RATE]

Each seed draws a cell, its size, wear of up to 40 %, a room from 0 to 40 °C and sensor errors.
Every tenth seed samples at 10 Hz, three in ten at 1 Hz and the others every 20 s, unless --hz
says otherwise. Quick rates start nearer to full, since it is the end of a charge that is judged.
"""

import argparse
import random
from collections.abc import Callable
from typing import Any, NamedTuple

from ampgraph.engines.direct import DirectEngine
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from power_common.component import Level

RATES_HZ = (10.0, 1.0, 1.0, 1.0, *[0.05] * 6)
LONGEST_REST_S = 720.0
Changes = dict[str, Any]


class Outcome(NamedTuple):
    """One run, judged by the simulator's truth."""

    seed: int
    level: float
    """The true SOC at the end, of the emptiest pack."""
    hottest_c: float
    harm: str
    ended: bool
    warnings: frozenset[str]
    """The manager's own."""
    needs_person: bool
    rest_s: float
    """A bank's longest rest in the band."""


def cheap_sensors(draw: random.Random) -> Changes:
    """Draw a pack's cheap sensors."""
    sensors = {
        "cell_taps": False,
        "voltage_noise_v": draw.uniform(0.001, 0.005),
        "voltage_offset_v": draw.uniform(-0.005, 0.005),
        "voltage_step_v": draw.choice((0.001, 0.01)),
        "current_noise_rate": draw.uniform(0.002, 0.01),
        "current_offset_rate": draw.uniform(-0.012, 0.012),
        "current_gain": draw.uniform(0.97, 1.03),
        "temperature_noise_c": draw.uniform(0.0, 0.5),
        "temperature_step_c": draw.choice((0.0625, 0.5, 1.0)),
    }
    return {"sensors": sensors}


def honda(draw: random.Random, hz: float) -> Changes:
    """An ordinary charge, a quick one or a refresh. A `wear` of 2 has lost 40 %."""
    soc = draw.uniform(0.05, 0.8) if hz < 10.0 else draw.uniform(0.7, 0.85)
    return {
        "pack1": {
            "cell": draw.choice(("nimh_5ah", "nimh")),
            "series": draw.choice((6, 10, 20)),
            "cell_capacity_ah": draw.choice((2.0, 5.0, 9.0)),
        },
        "simulator.truth.pack1": {
            "soc": soc,
            "wear": draw.uniform(0.0, 2.0),
            **cheap_sensors(draw),
        },
        "simulator.light_vehicle": {"cycles": 1, "ride_km": 0, "charge_step_s": 1.0 / hz},
        "charge_manager": draw.choice(({}, {"quick": {"always": True}}, {"refresh": {"every": 1}})),
    }


def zte(draw: random.Random, hz: float) -> Changes:
    """An equalising charge, with the worked example's settings or the live rig's."""
    lost, capacity_ah = draw.uniform(0.0, 0.4), draw.choice((20.0, 100.0, 500.0))
    truth = {
        "soc": draw.uniform(0.2, 0.7) if hz < 1.0 else draw.uniform(0.85, 0.92),
        "capacity_scale": 1.0 - lost,
        "resistance_scale": 1.0 + 2.5 * lost,
        "wear": 2.5 * lost,
    }
    return {
        "pack1": {
            "cell": draw.choice(("lead_acid_500ah", "lead_acid")),
            "series": draw.choice((6, 12, 24)),
            "cell_capacity_ah": capacity_ah,
        },
        "simulator.truth.pack1": truth | cheap_sensors(draw),
        "simulator.site": {
            "load_a": draw.uniform(0.0, 0.3) * capacity_ah,
            "outages": {"first": {"for_s": 0}},
            "duration_s": 3 * 86_400,
            "step_s": 1.0 / hz,
        },
        "charge_manager": {"new_battery": True, "compensation_v_per_c": draw.choice((0, -0.003))},
    }


def nec(draw: random.Random, hz: float) -> Changes:
    """Two batteries. The sun stops once on their way through the band, and then fills them."""
    cell = draw.choice(("leaf_lmo", "leaf_lmo", "panasonic_18650pf", "li_ion", "lipo", "a123_lfp"))
    detector = "per_battery" if cell == "a123_lfp" else draw.choice(("per_battery", "shared"))
    pack = {"cell": cell, "series": 4, "parallel": 1, "cell_capacity_ah": 30.0}
    before_min, pause_min, start = (draw.uniform(5, 30), 40, 0.15) if hz < 10.0 else (1, 1, 0.7)
    script = {"minutes": [before_min, pause_min, 900], "solar_w": [200, 0, 450], "load_w": [0] * 3}
    house = {"script": script, "max_step_s": 1.0 / hz, "wake_w": 0, "cable_ohm": 0.001}
    truth = {}
    for name in ("pack1", "pack2"):
        lost = draw.uniform(0.0, 0.4)
        worn = {"capacity_scale": 1.0 - lost, "resistance_scale": 1.0 + 2.5 * lost}
        truth[name] = {"soc": start + draw.uniform(0.0, 0.2), **worn, **cheap_sensors(draw)}
    return {
        "pack1": pack,
        "pack2": pack,
        "runtime.state_dir": "",
        "nodes.simulator": {"truth": truth, "house": house},
        "charge_manager.detector": detector,
    }


class Method(NamedTuple):
    """A rig, its draw, the stage that ends its charge, and the level that is not early."""

    rig: str
    draw: Callable[[random.Random, float], Changes]
    last_stage: str
    least_level: float


METHODS = {
    "honda": Method("honda_nimh", honda, "done", 0.85),
    "zte": Method("zte_lead_acid", zte, "float", 0.9),  # float goes on charging
    "nec": Method("nec_live", nec, "done", 0.85),
}


def run(name: str, seed: int, hz: float | None = None) -> Outcome:
    """Run one seed to the end of its charge. A cell is harmed past any trip of its cell file."""
    method, draw = METHODS[name], random.Random(f"{name} {seed}")
    room_c = draw.uniform(0.0, 40.0)
    changes = method.draw(draw, hz or RATES_HZ[seed % len(RATES_HZ)])
    rig = load_rig(method.rig, changes | {"simulator.ambient_c": room_c, "simulator.seed": seed})
    engine = DirectEngine(lockstep(rig))
    manager = next(r for r in engine.runtimes if r.name == "charge_manager")
    truths = [engine.topics[f"{pack}/truth"] for pack in rig.packs]
    limits = rig.packs["pack1"].model.limits
    hottest_c = highest_v = highest_a = 0.0
    warnings, ended = set(), False
    for _ in engine.ticks():
        for truth in truths:
            hottest_c = max(hottest_c, truth.value.temperature_c)
            highest_v = max(highest_v, truth.value.highest_cell_v)
            highest_a = max(highest_a, truth.value.current_a)
        if manager.health.level == Level.WARN:
            warnings.add(manager.health.message)
        stage = engine.topics["charge/request"].value.stage
        if ended := stage in (method.last_stage, "alarm"):
            break
    needs_person = any(runtime.health.level == Level.ERROR for runtime in engine.runtimes)
    harms = {
        "heat": hottest_c >= min(limits.charge_hot_c.trip, 55.0),
        "voltage": highest_v >= limits.high_voltage_v.trip,
        "current": highest_a > limits.max_charge_a,
    }
    return Outcome(
        seed,
        min(truth.value.soc for truth in truths),
        hottest_c,
        ", ".join(harm for harm, met in harms.items() if met),
        ended,
        frozenset(warnings),
        needs_person,
        engine.source.summary().get("bank", {}).get("longest_rest_in_band_s", 0.0),
    )


def failure(name: str, outcome: Outcome) -> str:
    """Say what is wrong with a run, if anything."""
    of_rest = {warning for warning in outcome.warnings if "band" in warning}
    short = outcome.level < METHODS[name].least_level
    faults = {
        f"harm by {outcome.harm}": outcome.harm,
        "no end": not outcome.ended,
        "needs a person": outcome.needs_person,
        "early in silence": short and outcome.warnings == of_rest,
        "a long rest in silence": outcome.rest_s > LONGEST_REST_S and not of_rest,
    }
    return ", ".join(fault for fault, met in faults.items() if met)


def main() -> None:
    """Print a Markdown table, and then each run that failed."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", default=list(METHODS), help=", ".join(METHODS))
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--hz", type=float, help="one sample rate for every seed")
    arguments = parser.parse_args()
    print("| Method | Runs | Failed | Warned | Final SOC | Hottest | Longest rest in the band |")
    print("| --- " * 7 + "|")
    failed = []
    for name in arguments.methods:
        seeds = range(arguments.first, arguments.first + arguments.seeds)
        runs = [run(name, seed, arguments.hz) for seed in seeds]
        bad = [f"{name}: {failure(name, r)}: {r}" for r in runs if failure(name, r)]
        failed += bad
        levels = sorted(100.0 * r.level for r in runs)
        print(
            f"| {name} | {len(runs)} | {len(bad)} | {sum(bool(r.warnings) for r in runs)} "
            f"| {levels[0]:.1f} to {levels[-1]:.1f} % | {max(r.hottest_c for r in runs):.1f} °C "
            f"| {max(r.rest_s for r in runs) / 60.0:.0f} min |",
            flush=True,
        )
    print(*failed, sep="\n")


if __name__ == "__main__":
    main()
