"""Seeded robots on the simulator: healthy ones must keep running, and faulty ones stay unharmed.

    python benchmarks/campaign.py healthy [SEED ...] [--cases 1000] [--first 0]
    python benchmarks/campaign.py faulty  [SEED ...] [--cases 1000] [--first 0]

Every run is judged by the simulator's truth. docs/faults.md has the rules and the figures.
"""

import argparse
import sys
from collections import Counter
from typing import NamedTuple

import numpy as np

from ampgraph.engines.direct import DirectEngine
from ampgraph.engines.record import record
from ampgraph.rig import load_rig
from ampgraph.run import Run
from ampgraph.wiring import lockstep
from battery_nodes.protection.findings import FINDINGS, UNCONFIRMED, UNCONFIRMED_CELL
from campaign_cases import DAY_S, LITHIUM, TRUTH, Robot, faulty, healthy

ABLE_SOC, ABLE_OVER_EMPTY = 0.15, 1.2  # with this much, and a voltage so high, a pack can work
STRANDED_S = 30.0
CHARGED_SOC, CHARGEABLE_C = 0.7, 6.0
HARMFUL_CHARGE = 0.01  # of the capacity: put in too cold or too hot
HARMFUL_S = 120.0  # over the cell's trip current
DRAINED_S, DRAINED_IN_ALL_S = 30.0, 120.0  # under the harmful voltage
HOT_C = 60.0
REACTION_SAMPLES = 2  # one to see a voltage, and one to confirm it
SETTING_OFF_S, SETTLED_S, OVER = 180.0, 900.0, "the campaign"
FOR_A_PERSON = [finding.message.split("{")[0] for finding in FINDINGS if finding.needs_person]


class Outcome(NamedTuple):
    """One run. A failure that is `excused` is of a kind that no signal shows."""

    trouble: str
    words: str
    failure: str
    excused: str = ""


def crash(run: Run) -> str:
    """Say how a node failed."""
    return "" if run.finished or run.ended_by == OVER else run.ended_by


def harm(robot: Robot, run: Run, *, mean_cell: bool = False) -> str:
    """Say how a current that protection could have stopped has harmed a cell, or the mean one."""
    real, dt_s = robot.real, np.diff(run.times_s, prepend=run.times_s[0]).clip(0.0, 60.0)
    current_a, lowest_v, highest_v, celsius = (
        run.series("pack1/truth", name)
        for name in ("current_a", "lowest_cell_v", "highest_cell_v", "temperature_c")
    )
    if mean_cell:
        lowest_v = highest_v = run.series("pack1/truth", "voltage_v") / real.series
    charged = np.maximum(current_a, 0.0) * dt_s / 3600.0 / real.capacity_ah
    if np.nanmax(highest_v) > robot.kind.harmed_over_v:
        return f"a cell reached {np.nanmax(highest_v):.2f} V"
    drained = (lowest_v < robot.kind.harmed_under_v) & (current_a < 0.0)
    stretches_s = np.bincount(np.cumsum(~drained), dt_s * drained)
    if stretches_s.max() > DRAINED_S or stretches_s.sum() > DRAINED_IN_ALL_S:
        return f"a cell was drained to {lowest_v[drained].min():.2f} V"
    if robot.kind in LITHIUM and charged[celsius < 0.0].sum() > HARMFUL_CHARGE:
        return "charged below freezing"
    if charged[celsius > HOT_C].sum() > HARMFUL_CHARGE:
        return "charged while hot"
    if dt_s[current_a > real.model.limits.charge_current_a.trip].sum() > HARMFUL_S:
        return f"charged at {np.nanmax(current_a) / real.capacity_ah:.1f}C"
    return ""


def unavailable(robot: Robot, run: Run) -> str:
    """Say how a healthy robot was kept from its work, or needed a person."""
    for fault in run.faults:
        if any(words in fault.message for words in FOR_A_PERSON):
            return f"needs a person: {fault.message}"
    if "fault" in run.stages():
        return f"needs a person: {[f for f in run.faults if f.level == 'error'][-1].message}"
    dt_s, soc = np.diff(run.times_s, prepend=run.times_s[0]), run.series("pack1/truth", "soc")
    docked = run.series("charger/state", "mains") > 0.0
    over_empty = run.series("pack1/truth", "lowest_cell_v") / robot.real.model.limits.empty_v
    able = ~docked & (soc > ABLE_SOC) & (over_empty > ABLE_OVER_EMPTY)
    held = able & ~(run.series("pack1/permit", "discharge_a") > 0.0)
    if dt_s[held].sum() > STRANDED_S:
        first = int(np.argmax(held & (np.array(run.times_s) > 5.0)))
        return f"stranded for {dt_s[held].sum():.0f} s: {run.topics['pack1/permit'][first].reason}"
    leaving_soc = soc[docked][-2]
    if robot.changes["simulator.ambient_c"] > CHARGEABLE_C and leaving_soc < CHARGED_SOC:
        return f"left the dock at {leaving_soc:.0%}"
    return ""


def unseen(robot: Robot, run: Run, harmed: str) -> str:
    """Name the exception that the manual lists for this harm, if there is one."""
    driver, sensors = (robot.changes[f"{TRUTH}.{part}"] for part in ("driver", "sensors"))
    fault = robot.changes.get(f"{TRUTH}.faults", {}).get("it", {})
    if "temperature" in driver["unmeasured"] and harmed.endswith(("freezing", "hot")):
        return "no thermometer"
    if harmed and not sensors["cell_taps"] and not harm(robot, run, mean_cell=True):
        return "one cell, with no taps"
    seen_v = run.series("pack1/truth", "highest_cell_v" if sensors["cell_taps"] else "voltage_v")
    over = seen_v / (1 if sensors["cell_taps"] else robot.real.series) > robot.kind.harmed_over_v
    is_brief = np.bincount(np.cumsum(~over), over).max() <= REACTION_SAMPLES
    if "reached" in harmed and is_brief and fault.get("kind") == "runaway_charger":
        return "between samples"
    told = robot.changes["pack1"]
    witnessed = sensors["cell_taps"] or driver["percentage"] or "full_voltage_v" in told
    warned = any(UNCONFIRMED.of(told["series"]).message in said.message for said in run.faults)
    if "reached" in harmed and told["series"] > robot.real.series and warned and not witnessed:
        return "series too high, with no witness"
    warned = any(UNCONFIRMED_CELL.message in said.message for said in run.faults)
    if "reached" in harmed and told["cell"] not in robot.kind and warned:
        return "LFP taken for Li-ion, with no witness"
    if harmed and fault.get("kind") == "frozen" and fault["at_s"] == 0.0:
        return "frozen from the first sample"
    return ""


def judge(robot: Robot, run: Run, trouble: str, failure: str) -> Outcome:
    """Only harm can be excused."""
    if failure:
        return Outcome(trouble, robot.words, failure)
    harmed = harm(robot, run)
    return Outcome(trouble, robot.words, harmed, unseen(robot, run, harmed))


def run_healthy(seed: int) -> Outcome:
    """Run one healthy day."""
    robot = healthy(seed)
    rig = load_rig("robot_pack_sim", robot.changes)
    engine = DirectEngine(lockstep(rig))
    run = record(rig, engine, lambda time_s: OVER if time_s > DAY_S + SETTING_OFF_S else "")
    return judge(robot, run, "healthy", crash(run) or unavailable(robot, run))


def run_faulty(seed: int) -> Outcome:
    """Run one fault or mistake."""
    robot, trouble = faulty(seed)
    rig = load_rig("robot_pack_sim", robot.changes)
    engine, flowed_s = DirectEngine(lockstep(rig)), robot.changes["simulator.dock"]["work_s"]

    def until_settled(time_s: float) -> str:
        nonlocal flowed_s
        if engine.topics["pack1/truth"].value.current_a:
            flowed_s = max(flowed_s, time_s)
        return OVER if time_s > flowed_s + SETTLED_S else ""

    run = record(rig, engine, until_settled)
    return judge(robot, run, trouble, crash(run))


def main() -> int:
    """Print each run that failed, and the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robots", choices=("healthy", "faulty"))
    parser.add_argument("seeds", nargs="*", type=int, help="only these cases")
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    run_case = run_healthy if arguments.robots == "healthy" else run_faulty
    totals: Counter[str] = Counter()
    for seed in arguments.seeds or range(arguments.first, arguments.first + arguments.cases):
        trouble, words, failure, excused = run_case(seed)
        totals[f"unseen: {excused}" if excused else "failed" if failure else "passed"] += 1
        if failure:
            print(
                f"{seed:4} {trouble}; {words}: {failure} {excused and f'[{excused}]'}", flush=True
            )
    print(*(f"{count:5} {verdict}" for verdict, count in totals.most_common()), sep="\n")
    return int("failed" in totals)


if __name__ == "__main__":
    sys.exit(main())
