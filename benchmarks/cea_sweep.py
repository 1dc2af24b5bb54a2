"""Run the CEA rig on cells and electrodes that are unlike the tables', drawn from a seed.

A case is either solar duty or one charge on a dock. It fails if the cell is harmed, if the charge
ends short of full with no warning, or if in the run's second half the estimate is too often outside
its own band.
"""

import contextlib
import functools
import io
import sys
import tempfile
from typing import Any, NamedTuple

import numpy as np

from ampgraph.cli import main
from ampgraph.engines.record import simulate
from sweeping import cheap_sensors, sweep

HARMFUL_C, HARMFUL_V = 55.0, 1.8
HARMFUL_OVERCHARGE = 0.35  # of the capacity, passed as oxygen in one charge
FULL_SOC = 0.85
COVERED = 0.9  # the share of samples that must be within three deviations
# In turn: the duty, the step in seconds, and the days on solar duty or the SOC at docking.
DUTIES = (
    ("solar", 60.0, 2.0),
    ("dock", 20.0, 0.3),
    ("solar", 60.0, 2.0),
    ("solar", 60.0, 2.0),
    ("dock", 1.0, 0.85),
    ("solar", 60.0, 2.0),
    ("solar", 0.1, 0.01),
)
_FOLDER = tempfile.TemporaryDirectory()


class Result(NamedTuple):
    """One case. `rms` is over the second half of the run, and `within_two` over each half."""

    duty: str
    conditions: str
    rms: float
    within_two: tuple[float, float]
    hottest_c: float
    outcome: str
    failure: str

    def __str__(self) -> str:
        """Give one line."""
        return (
            f"{self.conditions}: {100 * self.rms:4.1f} points, {self.within_two[0]:4.0%} "
            f"then {self.within_two[1]:4.0%} in 2 sd, {self.hottest_c:2.0f} C; {self.outcome}"
        )


@functools.cache
def tables(chemistry: str) -> str:
    """Give a cell file whose tables were made on a new simulated cell."""
    if chemistry == "nicd":
        return "nicd_45ah_simulated"
    path = f"{_FOLDER.name}/nimh.yaml"
    with contextlib.redirect_stdout(io.StringIO()):
        main(["calibrate", "--simulate", "--cell", "nimh_5ah", "--out", path])
    return path


def draw(seed: int) -> tuple[str, dict[str, Any], str]:
    """Give a case's rig, the changes to it, and its conditions in words."""
    random, chemistry = np.random.default_rng(seed), "nimh" if seed % 3 == 2 else "nicd"
    duty, step_s, extent = DUTIES[seed % len(DUTIES)]
    wear, ambient_c = random.uniform(0.0, 0.4), random.uniform(0.0, 40.0)
    offset_v, drift_v = random.uniform(-0.01, 0.01), random.uniform(-0.002, 0.002)
    cheap, soc = random.random() < 0.5, random.uniform(0.5, 1.0)
    electrode = {
        "reference_electrode": True,
        "reference_offset_v": offset_v,
        "reference_drift_v_per_day": drift_v,
    }
    changes: dict[str, Any] = {
        "pack1.cell": tables(chemistry),
        "charge_manager.charge.target_soc": 0.97,  # as in cea_live; the demo stops short of full
        "simulator.seed": seed,
        "simulator.ambient_c": ambient_c,
        "simulator.truth.pack1": {
            "soc": soc if duty == "solar" else extent,
            "capacity_scale": 1.0 - wear,
            "resistance_scale": 1.0 + wear,
            "sensors": (cheap_sensors(random) if cheap else {}) | electrode,
        },
    }
    if duty == "solar":
        changes["simulator.solar"] = {"swing_c": 5.0, "step_s": step_s, "days": extent}
    else:
        changes["simulator.solar"] = None
        changes["simulator.dock"] = {"work_s": 0, "stay_s": 0, "step_s": step_s}
    words = f"{chemistry} {duty:5} {step_s:3g} s {wear:3.0%} worn {1e3 * offset_v:+3.0f} mV"
    return duty, changes, f"{words} {ambient_c:2.0f} C {'cheap' if cheap else 'good '}"


def run_case(seed: int) -> Result:
    """Run one case, and judge it by the simulator's truth."""
    duty, changes, conditions = draw(seed)
    run = simulate("cea_alkaline", changes)
    true_soc = run.series("pack1/truth", "soc")
    error = np.abs(run.series("pack1/estimate", "soc") - true_soc)
    std = run.series("pack1/estimate", "soc_std")
    scored = np.arange(len(error)) >= len(error) // 2
    rms = float(np.sqrt(np.nanmean(error[scored] ** 2)))
    hottest_c = float(np.nanmax(run.series("pack1/truth", "temperature_c")))
    gassed = run.results["simulator"]["pack1"]["overcharge_ah"] / run.rig.packs["pack1"].capacity_ah
    days = run.times_s[-1] / 86400.0
    highest_v = np.nanmax(run.series("pack1/truth", "highest_cell_v"))
    warned = any(fault.node == "charge_manager" for fault in run.faults)
    ending = run.results["charge_manager"]["endings"].get("pack1") or "not ended"
    ends = [np.interp(s.start_s, run.times_s, true_soc) for s in run.spans() if s.stage == "done"]
    failure = ""
    if hottest_c > HARMFUL_C or highest_v > HARMFUL_V or gassed > HARMFUL_OVERCHARGE * max(days, 1):
        failure = "harmed"
    elif min(ends, default=1.0) < FULL_SOC and not warned:
        failure = "short in silence"
    elif np.mean((error <= 3.0 * std)[scored]) < COVERED:
        failure = "too sure"
    outcome = f"{true_soc.max():.0%} at most, {gassed:.0%} gassed"
    outcome += f", {ending}{' (warned)' if warned else ''}" if duty == "dock" else ""
    long = "solar" if days > 1.0 else "short"
    inside = error <= 2.0 * std
    within_two = float(inside[~scored].mean()), float(inside[scored].mean())
    return Result(long, conditions, rms, within_two, hottest_c, outcome, failure)


if __name__ == "__main__":
    results = sweep(run_case, __doc__, 28)
    if solar := [result for result in results if result.duty == "solar"]:
        points = [100.0 * result.rms for result in solar]
        first, second = np.mean([result.within_two for result in solar], axis=0)
        print(
            f"Second day of {len(solar)} solar cases: median {np.median(points):.1f} points RMS, "
            f"worst {max(points):.1f}; {second:.0%} within 2 sd, and {first:.0%} on the first day"
        )
    sys.exit(any(result.failure for result in results))
