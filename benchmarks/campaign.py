"""Seeded robots on the simulator: healthy ones must keep running, and faulty ones stay unharmed.

    python benchmarks/campaign.py healthy [--first 0] [--cases 1000]
    python benchmarks/campaign.py faulty  [--first 0] [--cases 1000] [--only KIND]
    python benchmarks/campaign.py faulty SEED ...    # these cases, each with its nodes' faults

Every run is judged by the simulator's truth. docs/results/campaign.md has the rules and figures.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from itertools import count, islice
from math import log
from typing import NamedTuple

import numpy as np

import campaign_excuses as excuses
from ampgraph.engines.direct import DirectEngine
from ampgraph.engines.record import record
from ampgraph.rig import load_rig
from ampgraph.run import Fault, Run
from ampgraph.wiring import lockstep
from campaign_cases import (
    DAY_S,
    LINK_F,
    LITHIUM,
    MUST_CHARGE,
    MUST_DRIVE,
    TROUBLES,
    TRUTH,
    Robot,
    faulty,
    healthy,
)
from campaign_excuses import Excuse
from power_common.signals.battery import Permit

ABLE_SOC, ABLE_OVER_EMPTY = 0.15, 1.2  # with this much, and a voltage so high, a pack can work
STRANDED_S = 30.0
LINK_FALLS = log(1.0 / 0.8)  # time constants, until a charged link is low enough for the weld check
CHARGED_SOC, CHARGEABLE_C = 0.7, 6.0
HARMFUL_CHARGE = 0.01  # of the capacity: put in too cold or too hot
HARMFUL_S = 120.0  # over the cell's trip current
DRAINED_S, DRAINED_IN_ALL_S = 30.0, 120.0  # under the harmful voltage
HOT_C = 60.0
REACTION_SAMPLES = 2  # one to see a voltage, and one to confirm it
SETTING_OFF_S, SETTLED_S, OVER = 180.0, 900.0, "the campaign"
RETRIED_S = 3.0 * 3600.0
FOR_A_PERSON = {"label_mismatch", "stays_empty"}  # besides any trip


class Outcome(NamedTuple):
    """One run. A failure that is `excused` is of a kind that no signal shows in time."""

    trouble: str
    words: str
    failure: str
    excused: Excuse | None = None
    faults: Sequence[Fault] = ()


def fault_ids(run: Run) -> set[str]:
    """Give the ID of every fault that protection has raised."""
    return {name for permit in run.signals("pack1/permit", Permit) for name in permit.faults}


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
    capacity_ah = run.series("pack1/truth", "capacity_ah")
    whole_a = current_a * capacity_ah.max() / capacity_ah  # for the strings that are left
    if dt_s[whole_a > real.model.limits.charge_current_a.trip].sum() > HARMFUL_S:
        return f"charged at {np.nanmax(whole_a) / real.capacity_ah:.1f}C"
    return ""


def stranded(robot: Robot, run: Run) -> str:
    """Say how a robot with sound cells was kept from its work, or needed a person."""
    for permit in run.signals("pack1/permit", Permit):
        if permit.state == "tripped" or FOR_A_PERSON.intersection(permit.faults):
            return f"needs a person: {permit.reason}"
    if "fault" in run.stages():
        return f"needs a person: {[f for f in run.faults if f.level == 'error'][-1].message}"
    dt_s, soc = np.diff(run.times_s, prepend=run.times_s[0]), run.series("pack1/truth", "soc")
    docked = run.series("charger/state", "mains") > 0.0
    over_empty = run.series("pack1/truth", "lowest_cell_v") / robot.real.model.limits.empty_v
    able = ~docked & (soc > ABLE_SOC) & (over_empty > ABLE_OVER_EMPTY)
    held = able & ~(run.series("pack1/permit", "discharge_a") > 0.0)
    link_s = LINK_F * robot.changes.get(f"{TRUTH}.link.discharge_ohm", 0.0)
    if dt_s[held].sum() > STRANDED_S + LINK_FALLS * link_s:
        first = int(np.argmax(held & (np.array(run.times_s) > 5.0)))
        return f"stranded for {dt_s[held].sum():.0f} s: {run.topics['pack1/permit'][first].reason}"
    return ""


def uncharged(run: Run) -> str:
    """Say that a robot left the dock with too little charge."""
    soc = run.series("pack1/truth", "soc")[run.series("charger/state", "mains") > 0.0][-2]
    return f"left the dock at {soc:.0%}" if soc < CHARGED_SOC else ""


def excuse(robot: Robot, run: Run, harmed: str) -> Excuse | None:
    """Give the reason why no signal could show this harm in time, if there is one."""
    driver, sensors = (robot.changes[f"{TRUTH}.{part}"] for part in ("driver", "sensors"))
    fault = robot.changes.get(f"{TRUTH}.faults", {}).get("it", {})
    if "temperature" in driver["unmeasured"] and harmed.endswith(("freezing", "hot")):
        return excuses.NO_THERMOMETER
    if not sensors["cell_taps"] and not harm(robot, run, mean_cell=True):
        return excuses.NO_TAPS
    seen_v = run.series("pack1/truth", "highest_cell_v" if sensors["cell_taps"] else "voltage_v")
    over = seen_v / (1 if sensors["cell_taps"] else robot.real.series) > robot.kind.harmed_over_v
    is_brief = np.bincount(np.cumsum(~over), over).max() <= REACTION_SAMPLES
    if "reached" in harmed and is_brief and fault.get("kind") == "runaway_charger":
        return excuses.BETWEEN_SAMPLES
    told, warnings = robot.changes["pack1"], fault_ids(run) if "reached" in harmed else set()
    confirmable = sensors["cell_taps"] or driver["percentage"] or "full_voltage_v" in told
    if "series_unconfirmed" in warnings and told["series"] > robot.real.series and not confirmable:
        return excuses.SERIES_TOO_HIGH
    if "cell_unconfirmed" in warnings and told["cell"] not in robot.kind:
        return excuses.LFP_AS_LI_ION
    if fault.get("kind") == "frozen" and fault["at_s"] == 0.0:
        return excuses.FROZEN_FROM_START
    return None


def judge(robot: Robot, run: Run, trouble: str, failure: str) -> Outcome:
    """Only harm can be excused."""
    harmed = "" if failure else harm(robot, run)
    excused = excuse(robot, run, harmed) if harmed else None
    return Outcome(trouble, robot.words, failure or harmed, excused, run.faults)


def run_healthy(seed: int) -> Outcome:
    """Run one healthy day."""
    robot = healthy(seed)
    rig = load_rig("robot_pack_sim", robot.changes)
    engine = DirectEngine(lockstep(rig))
    run = record(rig, engine, lambda time_s: OVER if time_s > DAY_S + SETTING_OFF_S else "")
    failure = crash(run) or stranded(robot, run)
    if robot.changes["simulator.ambient_c"] > CHARGEABLE_C:
        failure = failure or uncharged(run)
    return judge(robot, run, "healthy", failure)


def run_faulty(seed: int) -> Outcome:
    """Run one fault or mistake."""
    robot, trouble = faulty(seed)
    flowed_s = robot.changes["simulator.dock"]["work_s"]
    must_charge = trouble in MUST_CHARGE and not robot.changes[f"{TRUTH}.charger"]["max_rate"]
    if must_charge:  # wait for a retry; a weak charger could need longer than the run
        robot.changes["simulator.dock"]["stay_s"] = flowed_s = RETRIED_S
    rig = load_rig("robot_pack_sim", robot.changes)
    engine = DirectEngine(lockstep(rig))

    def until_settled(time_s: float) -> str:
        nonlocal flowed_s
        if engine.topics["pack1/truth"].value.current_a:
            flowed_s = max(flowed_s, time_s)
        return OVER if time_s > flowed_s + SETTLED_S else ""

    run = record(rig, engine, until_settled)
    failure = crash(run) or (stranded(robot, run) if trouble in MUST_DRIVE else "")
    return judge(robot, run, trouble, failure or (uncharged(run) if must_charge else ""))


def totals(outcomes: Sequence[Outcome]) -> tuple[list[str], bool]:
    """Give a line for each verdict, and whether a run failed or an excuse is past its cap."""
    failed = sum(bool(each.failure and not each.excused) for each in outcomes)
    lines = [f"{sum(not each.failure for each in outcomes):5} passed", f"{failed:5} failed"]
    troubles = [each.trouble for each in outcomes]
    for reason, used in Counter(each.excused for each in outcomes if each.excused).most_common():
        cap = reason.cap(troubles)
        lines.append(f"{used:5} excused, {'OVER' if used > cap else 'within'} {cap}: {reason.name}")
        failed += used > cap
    return lines, bool(failed)


def main() -> int:
    """Print each run that failed, and the totals."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("robots", choices=("healthy", "faulty"))
    parser.add_argument("seeds", nargs="*", type=int, help="only these cases, with their faults")
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", choices=TROUBLES, metavar="KIND", help="one fault or mistake")
    arguments = parser.parse_args()
    seeds = count(arguments.first)
    if arguments.only and arguments.robots == "healthy":
        parser.error("a healthy robot has no fault; give --only with 'faulty'")
    if arguments.only:
        seeds = (seed for seed in seeds if TROUBLES[seed % len(TROUBLES)] == arguments.only)
    run_case, outcomes = run_healthy if arguments.robots == "healthy" else run_faulty, []
    for seed in arguments.seeds or islice(seeds, arguments.cases):
        trouble, words, failure, excused, faults = outcome = run_case(seed)
        outcomes.append(outcome._replace(faults=()))
        if failure or arguments.seeds:
            why = f" [{excused.name}]" if excused else ""
            print(f"{seed:4} {trouble}; {words}: {failure or 'passed'}{why}", flush=True)
        for fault in faults if arguments.seeds else ():
            print(f"{fault.time_s:12.0f} s {fault.node}: {fault.message}")
    lines, failed = totals(outcomes)
    print(*lines, sep="\n")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
