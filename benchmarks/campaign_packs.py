"""Seeded days of a robot with two to eight packs, which differ and are swapped at random.

    python benchmarks/campaign_packs.py --first 0 --cases 100
    python benchmarks/campaign_packs.py 17        # one day, with each change of a pack's state

The robot works, with a load that would often pass its limit, and then charges until it is done.
The simulator's truth judges each day.
"""

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ampgraph.engines.direct import DirectEngine
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from power_common.signals.battery import Permit
from sweeping import sweep
from vehicle_sim.pack import SimulatedPack

CELLS = {"panasonic_18650pf": None, "a123_lfp": None, "li_ion": 5.0, "lfp": 20.0, "leaf_lmo": None}
STEP_S, CHARGE_STEP_S = 10.0, 45.0
OVER_PERMIT, OVER_RATE, OVER_SAMPLES = 1.1, 0.05, 4
"""A pack is past its permit at this ratio, plus this rate in C, for so many samples in a row."""
STRANDED_S, USEFUL_RATE = 60.0, 0.2
DONE_S = 200.0
HEALTHY_SOC, FULL_SOC = 0.25, 0.9


def draw(seed: int) -> dict[str, Any]:
    """Give one day's changes to `robot_two_packs_sim`."""
    random = np.random.default_rng([27, seed])
    count, cell = int(random.integers(2, 9)), str(random.choice(list(CELLS)))
    series, work_s = int(random.choice([1, 1, 1, 4])), random.uniform(1200.0, 3600.0)
    is_wired, has_link = (bool(random.random() < share) for share in (0.15, 0.2))
    has_link &= not is_wired
    wired_soc = random.uniform(0.4, 1.0)
    changes: dict[str, Any] = {
        "combiner.switched": not is_wired,
        "protection.contactors": has_link,
        "simulator.seed": seed,
        "simulator.ambient_c": random.uniform(10.0, 32.0),
        "simulator.dock": {
            "work_s": work_s,
            "work_rate": random.uniform(0.3, 1.2),
            "errand_s": 400.0,
            "step_s": STEP_S,
            "charge_step_s": CHARGE_STEP_S,
            "stay_s": 1e6,
        },
    }
    for name in (f"pack{n + 1}" for n in range(count)):
        wear = random.uniform(0.0, 0.3)
        changes[f"packs.{name}"] = {
            "cell": cell,
            "series": series,
            "parallel": int(random.choice([2, 4, 4, 8])),
            "cell_capacity_ah": CELLS[cell],
        }
        changes[f"simulator.truth.{name}"] = {
            "soc": wired_soc if is_wired else random.uniform(0.05, 1.0),
            "capacity_scale": 1.0 - wear,
            "resistance_scale": random.uniform(0.85, 1.15) * (1.0 + 3.0 * wear),
            "temperature_c": random.uniform(-10.0, 45.0),
            "cooling_time_s": 1200.0,
            "wired": is_wired,
            "contactors": has_link,
            "sensors": {
                "pack_voltage_gain": random.uniform(0.997, 1.003),
                "current_gain": random.uniform(0.98, 1.02),
                "current_offset_rate": random.uniform(-0.005, 0.005),
            },
            "faults": {} if is_wired else _events(random, work_s),
        }
    return changes


def _events(random: np.random.Generator, work_s: float) -> dict[str, Any]:
    """A pack may be swapped for one at any SOC, fall silent, or overheat."""
    at_s, for_s, kind = (
        random.uniform(60.0, work_s + 1800.0),
        random.uniform(60, 600),
        random.random(),
    )
    if kind < 0.4:
        return {
            "out": {"kind": "removed", "at_s": at_s, "for_s": for_s},
            "charge": {"kind": "exchanged", "at_s": at_s, "size": random.uniform(0.05, 1.0)},
            "serial": {"kind": "swapped", "at_s": at_s},
        }
    if kind < 0.5:
        return {"link": {"kind": "silent", "at_s": at_s, "for_s": for_s}}
    return {"fire": {"kind": "hot", "at_s": at_s}} if kind < 0.56 else {}


@dataclass
class Day:
    """What the truth shows."""

    packs: int
    cell: str
    wired: bool
    hours: float = 0.0
    handovers: int = 0
    longest_stop_s: float = 0.0
    worst_of_rated: float = 0.0
    """The highest current over the pack's rating, but for the sample in which another is lost."""
    levelled: bool = False
    """Whether one wired pack charged another past its permit, which no command can stop."""
    failures: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def failure(self) -> str:
        """What went wrong first, of each kind."""
        return "; ".join(f"{kind} ({where})" for kind, where in self.failures.items())


class Judge:
    """Follows one pack."""

    def __init__(self, pack: SimulatedPack, day: Day) -> None:
        self.pack, self._day = pack, day
        self._over = self._low = 0
        self._frozen_soc = 0.0

    @property
    def is_sound(self) -> bool:
        """Whether it is in its slot, with no fault."""
        return not self.pack.faults & {"removed", "silent", "hot"}

    @property
    def is_healthy(self) -> bool:
        """Whether it could drive the robot, too."""
        return self.is_sound and self.pack.soc > HEALTHY_SOC and self._celsius < 55.0

    @property
    def _celsius(self) -> float:
        return float(self.pack.cells.temperature_c.max())

    def fail(self, kind: str) -> None:
        """Note a failure of this pack."""
        self._day.failures.setdefault(kind, f"{self.pack.pack.name} at {self.pack.time_s:.0f} s")

    def check(self, permit: Permit, dt_s: float, total_a: float, *, another_is_lost: bool) -> None:
        """Take the permit under which the last step's current flowed."""
        pack, current_a = self.pack.pack, self.pack.current_a
        limits, rated, cells_v = pack.model.limits, pack.ratings, self.pack.cells.voltage_v
        if current_a > 0.0:
            allowed_a, rated_a, trip_a = permit.charge_a, rated.charge_a, rated.peak_charge_a
        else:
            allowed_a, rated_a = permit.discharge_a, rated.discharge_a
            trip_a = rated.peak_discharge_a
        is_over = abs(current_a) > OVER_PERMIT * allowed_a + OVER_RATE * pack.capacity_ah
        self._over = self._over + 1 if is_over else 0
        if self._day.wired and current_a > 0.0 and total_a < 1e-6:
            self._day.levelled |= self._over >= OVER_SAMPLES
            self._over %= OVER_SAMPLES
        self._low = (
            self._low + 1 if current_a < 0 and min(cells_v) < limits.low_voltage_v.trip else 0
        )
        if current_a > 0.0 and self._celsius < 0.0:
            self._frozen_soc += current_a * dt_s / 3600.0 / pack.capacity_ah
        if not another_is_lost:
            self._day.worst_of_rated = max(self._day.worst_of_rated, abs(current_a) / rated_a)
        for kind, happened in {
            "past its permit": self._over >= OVER_SAMPLES,
            "past its trip current": abs(current_a) > trip_a and not another_is_lost,
            "overcharged": current_a > 0.0 and max(cells_v) > limits.high_voltage_v.trip,
            "overdischarged": self._low > 2,
            "charged while frozen": self._frozen_soc > 0.01,
            "tripped": permit.state == "tripped" and "hot" not in self.pack.faults,
        }.items():
            if happened:
                self.fail(kind)


def run_day(seed: int, *, verbose: bool = False) -> Day:
    """Run and judge one day."""
    changes = draw(seed)
    engine = DirectEngine(lockstep(load_rig("robot_two_packs_sim", changes)))
    packs: list[SimulatedPack] = vars(engine.source)["packs"]
    day = Day(len(packs), packs[0].pack.cell, wired=packs[0].condition.wired)
    judges, topics = [Judge(pack, day) for pack in packs], engine.topics
    before_s = stopped_s = done_s = 0.0
    was_sound, was_closed, is_lost, shown = len(packs), False, False, None
    for time_s in engine.ticks():
        dt_s, before_s = time_s - before_s, time_s
        sound = sum(judge.is_sound for judge in judges)
        total_a = sum(pack.current_a for pack in packs)
        for judge in judges:
            judge.check(judge.pack.permit, dt_s, total_a, another_is_lost=is_lost)
        is_lost, was_sound = sound < was_sound, sound
        permit, docked = topics["battery/permit"].value, topics["charger/state"].value.mains
        healthy = [judge for judge in judges if judge.is_healthy]
        least_a = USEFUL_RATE * min((x.pack.pack.capacity_ah for x in healthy), default=0.0)
        stopped_s = stopped_s + dt_s if not docked and permit.discharge_a < least_a else 0.0
        day.longest_stop_s = max(day.longest_stop_s, stopped_s)
        if stopped_s > STRANDED_S:
            healthy[0].fail("stranded")
        day.handovers += was_closed and not permit.positive_closed
        was_closed = permit.positive_closed
        is_done = topics["charge/request"].value.stage == "done"
        is_away = any(judge.pack.faults & {"removed", "silent"} for judge in judges)
        done_s = done_s + dt_s if is_done and not is_away else 0.0
        if done_s > DONE_S:
            break
        if verbose:
            states = [topics[x.pack.topic("permit")].value.state for x in packs]
            now = states, topics["charge/request"].value.stage, permit.faults
            if now != shown:
                shown = now
                told = (
                    f"{s[:4]} {x.soc:.2f} {x.current_a:+5.1f}"
                    for s, x in zip(states, packs, strict=True)
                )
                print(
                    f"{time_s:6.0f} {' | '.join(told)}",
                    f"-{permit.discharge_a:.1f} +{permit.charge_a:.1f}",
                    *now[1:],
                )
    day.hours = round(before_s / 3600.0, 1)
    day.worst_of_rated = round(day.worst_of_rated, 2)
    for judge in judges:
        if judge.is_sound and judge.pack.soc < FULL_SOC:
            judge.fail("not full")
    return day


def main() -> int:
    """Run the days that the command line asks for, and sum them up."""
    verbose = len(sys.argv) == 2 and sys.argv[1].isdigit()
    days = sweep(lambda seed: run_day(seed, verbose=verbose), __doc__, 1000)
    print(
        f"{sum(day.packs for day in days)} packs, {sum(day.handovers for day in days)} handovers; "
        f"the longest stop with a healthy pack was {max(x.longest_stop_s for x in days):.0f} s, "
        f"and the highest current {max(x.worst_of_rated for x in days):.2f} of a pack's rating"
    )
    wired = [day.levelled for day in days if day.wired]
    print(f"On {sum(wired)} of {len(wired)} wired days, one pack charged another past its permit")
    return any(day.failure for day in days)


if __name__ == "__main__":
    sys.exit(main())
