"""What a year of nights on the dock costs a cell, with a deadline and without one.

python benchmarks/night_charging.py

The nodes charge PyBaMM's OKane2022 cell through one night. Its ageing model then repeats that
night's wait and current for a year, with a day's work between.
"""

import numpy as np

from pybamm_cases import PybammRobot, pybamm

SET, DAYS = "OKane2022", 365
NIGHT_H, WORK_H, DOCKED_SOC = 14.0, 10.0, 0.3
# The first depends on the anode's potential, and so on the time spent full. The second, which is
# the one that OKane2022 was published with, depends on time alone.
SEI_MODELS = ("interstitial-diffusion limited", "solvent-diffusion limited")


def one_night(ready_in_s: float | None) -> tuple[float, float, float]:
    """Give the hours of waiting, the mean current up to 90 %, and the hours over 95 %."""
    settings = {"charge_manager.ready_in_s": ready_in_s}
    robot = PybammRobot(SET, soc=DOCKED_SOC, docked=True, step_s=30.0, settings=settings)
    robot.run(NIGHT_H * 3600.0, lambda r: r.stage == "done")
    time_s, current_a, soc = np.array([(x.time_s, x.current_a, x.soc) for x in robot.trace]).T
    bulk = (current_a > 0.0) & (soc < 0.9)
    wait_s = time_s[bulk][-1] - bulk.sum() * robot.step_s
    return wait_s / 3600.0, current_a[bulk].mean(), NIGHT_H - time_s[soc > 0.95][0] / 3600.0


def lost_percent(sei: str, wait_h: float, current_a: float) -> float:
    """Give the capacity that side reactions take in the year, of the nominal."""
    values = pybamm.ParameterValues(SET)
    capacity_ah = values["Nominal cell capacity [A.h]"]
    work_a = (1.0 - DOCKED_SOC) * capacity_ah / WORK_H
    steps = (
        f"Discharge at {work_a:.4f} A for {WORK_H} hours",
        f"Rest for {max(wait_h, 0.01):.3f} hours",
        f"Charge at {current_a:.4f} A until 4.2 V",
        "Hold at 4.2 V until C/20",
    )
    model = pybamm.lithium_ion.SPM({"SEI": sei, "lithium plating": "partially reversible"})

    def run(day: tuple[str, ...], days: int) -> pybamm.Solution:
        experiment = pybamm.Experiment([day] * days, period="1 hour")
        return pybamm.Simulation(model, experiment=experiment, parameter_values=values).solve(
            initial_soc=1.0, calc_esoh=False, save_at_cycles=days
        )

    rest_h = NIGHT_H + WORK_H - run(steps, 1).t[-1] / 3600.0
    year = run((*steps, f"Rest for {max(rest_h, 0.01):.3f} hours"), DAYS)
    return 100.0 * year["Total capacity lost to side reactions [A.h]"].entries[-1] / capacity_ah


def main() -> None:
    """Print the table."""
    print("| Deadline | Waits | Current | Over 95 % |", " | ".join(SEI_MODELS), "|")
    for ready_in_s in (None, NIGHT_H * 3600.0):
        wait_h, current_a, full_h = one_night(ready_in_s)
        lost = (f"{lost_percent(sei, wait_h, current_a):.2f} %" for sei in SEI_MODELS)
        night = f"{wait_h:.1f} h", f"{current_a:.2f} A", f"{full_h:.1f} h"
        print("", ready_in_s or "none", *night, *lost, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
