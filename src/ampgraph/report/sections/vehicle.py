"""A vehicle's drive: its speed and what limited it, power, the range gauge and the energy audit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ampgraph.output.vehicle import range_left_km, vehicle_figures
from ampgraph.report.parts import COLOURS, Section, Table, new_figure, time_axis
from ampgraph.run import Run
from power_common.circuit import Array

_GROUPS = {"supplied_wh": "Supplied by", "gained_wh": "Gained by", "lost_wh": "Lost in"}
_POWERS = {"wheel_w": "wheels", "generator_w": "engine or fuel cell", "brake_w": "friction brakes"}
_LEAST_SHARE = 1e-4  # of the largest entry of the ledger


def section(run: Run) -> Section | None:
    """Describe a run of a vehicle."""
    if not ((drive := vehicle_figures(run)) and run.topics.get("vehicle/motion")):
        return None
    energy = next(result["energy"] for result in run.results.values() if "drive" in result)
    found = Section("Vehicle")
    if drive["distance_km"] or drive["limited_s"]:
        found.headlines += _drive_lines(drive)
        found.parts.append(_figure(run))
    if (left := range_left_km(run, drive)) is not None:
        found.headlines.append(
            "From a tenth of the way on, the range gauge was off by at most "
            f"{drive['range_gauge_error']:+.1%} of the range."
        )
        found.parts.append(_range_figure(drive["range_km"], *left))
    if drive["unused_columns"]:
        found.headlines.append(f"Columns not used: {', '.join(drive['unused_columns'][:20])}.")
    verdict = "closes within" if energy["closes"] else "DOES NOT close: it is off by"
    balance = f"The energy balance {verdict} {100 * abs(energy['error']):.4f} %."
    found.brief = " ".join(found.headlines + ([] if energy["closes"] else [balance]))
    found.headlines.append(balance)
    found.parts.append(_ledger(energy, drive["lost_wh"]))
    return found


def _drive_lines(drive: dict[str, Any]) -> list[str]:
    line = f"Drove {drive['distance_km']:.2f} km"
    if drive["distance_km"]:
        line += f" on {drive['wh_per_km']:.1f} Wh/km from the packs"
    if drive["recovered_share"]:
        line += f"; braking recovered {drive['recovered_share']:.0%} of what the motors drew"
    if not drive["trace_held"]:
        causes = sorted(drive["limited_s"].items(), key=lambda cause: -cause[1])
        named = "".join(f", limited by {name} for {time_s:.0f} s" for name, time_s in causes)
        line += f". MISSED the trace by up to {drive['worst_miss_mps']:.2f} m/s{named}"
    lines = [f"{line}."]
    if "range_km" in drive:
        lines.append(f"The range is {drive['range_km']:.1f} km. At its end: {drive['emptied_by']}")
    return lines


def _figure(run: Run) -> Figure:
    speeds_mps = (run.series("vehicle/motion", name) for name in ("trace_mps", "speed_mps"))
    moving = np.flatnonzero(np.nan_to_num(sum(map(np.abs, speeds_mps))))
    ticks = slice(0, moving[-1] + 3 if moving.size else None)
    drive = Run(
        run.rig, run.engine, run.times_s[ticks], {k: v[ticks] for k, v in run.topics.items()}
    )
    times, label = time_axis(drive)

    def motion(name: str) -> Array:
        return drive.series("vehicle/motion", name)

    figure, panels = new_figure(5, height=1.6, share_x=True)
    speed, torque, shafts, stores, distance = panels
    speed.plot(times, 3.6 * motion("trace_mps"), color="#cccccc", lw=4, label="wanted")
    speed.plot(times, 3.6 * motion("speed_mps"), label="reached")
    _mark_limits(speed, times, drive)
    speed.set(title="Speed", ylabel="km/h")
    torque.plot(times, motion("torque_nm"))
    torque.set(title="Torque of the traction motor", ylabel="N m")
    for name, text in _POWERS.items():
        if np.nanmax(np.abs(power_w := motion(name))) > 1.0 or name == "wheel_w":
            shafts.plot(times, power_w / 1e3, label=text)
    shafts.set(title="Power in the driveline", ylabel="kW")
    for name in sorted(run.rig.packs):
        volts, amperes = (drive.series(f"{name}/truth", x) for x in ("voltage_v", "current_a"))
        stores.plot(times, volts * amperes / 1e3, label=name)
    stores.set(title="Power into each pack", ylabel="kW")
    distance.plot(times, motion("distance_m") / 1e3)
    distance.set(title="Distance", ylabel="km", xlabel=label)
    for axes in (speed, shafts, stores):
        axes.legend(loc="lower right", bbox_to_anchor=(1.0, 0.97), ncols=8, borderpad=0.0)
    return figure


def _mark_limits(axes: Axes, times: Array, drive: Run) -> None:
    """Shade the steps in which something held the vehicle back."""
    causes = np.array([each.limited_by if each else "" for each in drive.topics["vehicle/motion"]])
    for k, cause in enumerate(sorted(set(causes.tolist()) - {""})):
        ends = causes == cause
        axes.fill_between(
            times,
            0.0,
            1.0,
            where=(ends | np.append(ends[1:], False)).tolist(),
            transform=axes.get_xaxis_transform(),
            color=COLOURS[1 + k % (len(COLOURS) - 1)],
            alpha=0.3,
            lw=0.0,
            label=f"limited by {cause}",
        )


def _range_figure(range_km: float, true_km: Array, shown_km: Array) -> Figure:
    figure, (axes,) = new_figure()
    axes.plot(range_km - true_km, true_km, color="#cccccc", lw=4, label="really left")
    axes.plot(range_km - true_km, shown_km, label="published")
    axes.set(title="Range left", xlabel="Driven (km)", ylabel="km", ylim=(0.0, 1.3 * range_km))
    axes.legend()
    return figure


def _ledger(energy: dict[str, Any], driving_wh: dict[str, float]) -> Table:
    least_wh = _LEAST_SHARE * max(abs(wh) for group in _GROUPS for wh in energy[group].values())
    rows = [
        (
            f"{lead} {name.replace('_', ' ')}",
            f"{energy_wh:.1f}",
            f"{driving_wh.get(name, 0.0):.1f}" if group == "lost_wh" else "",
        )
        for group, lead in _GROUPS.items()
        for name, energy_wh in energy[group].items()
        if abs(energy_wh) > least_wh
    ]
    return Table(("Energy", "Whole run (Wh)", "While driving (Wh)"), rows)
