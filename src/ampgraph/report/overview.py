"""The sections that every report has."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ampgraph.output.wording import duration, fixed
from ampgraph.report.opening import opening
from ampgraph.report.parts import (
    COLOURS,
    Section,
    Table,
    draw_stages,
    new_figure,
    set_time_axis,
    when,
)
from ampgraph.run import Run
from power_common.circuit import Array
from power_common.signals.battery import Estimate, Truth

MAX_FAULT_ROWS = 100
MAX_LISTED_PACKS = 4
BAND_POINTS = 1500
DOTTED = (0, (2, 2))
READINGS = {"voltage_v": "Voltage (V)", "current_a": "Current (A)", "temperature_c": "Temp. (°C)"}


def section(run: Run) -> Section:
    """Plot any speed, the stages, and each pack's SOC and readings."""
    result = Section("Stages, SOC and readings", headlines=opening(run))
    if not run.times_s:
        return result
    speeds_kmh = 3.6 * run.series("vehicle/motion", "speed_mps")
    moved, staged = bool(np.nan_to_num(speeds_kmh).any()), bool(set(run.stages()) - {"", "idle"})
    figure, axes = new_figure(rows=4 + moved + staged, height=1.7, share_x=True)
    time = set_time_axis(axes[-1], run)
    soc_axes, *reading_axes = axes[moved + staged :]
    if moved:
        axes[0].plot(time, speeds_kmh, color=COLOURS[-1], linewidth=0.8)
        axes[0].set_ylabel("Speed (km/h)")
    if staged:
        draw_stages(axes[moved], time, (run.stages(), {}))
    for index, pack in enumerate(run.rig.packs):
        colour = COLOURS[index % len(COLOURS)]
        _draw_soc(soc_axes, run, pack, time, colour)
        for target, (name, unit) in zip(reading_axes, READINGS.items(), strict=True):
            target.plot(time, run.series(f"{pack}/measured", name), color=colour, linewidth=0.8)
            target.set_ylabel(unit)
    soc_axes.set_ylabel("SOC (%)")
    if len(run.rig.packs) <= MAX_LISTED_PACKS:
        if any(topic.endswith("/truth") for topic in run.topics):
            soc_axes.plot([], color=COLOURS[-1], linestyle=DOTTED, label="true")
        soc_axes.legend(ncols=8, loc="lower left", bbox_to_anchor=(0.0, 0.95), fontsize=8)
    if run.faults:  # an empty line that is not clipped would widen the margins
        _mark_faults(axes[-1], run, time)
    result.parts += [
        figure,
        "The band around an estimate is two standard deviations. Charging current is positive.",
    ]
    if run.faults:
        result.parts.append("The red marks on the time axis are faults.")
    if run.dropped_ticks:
        result.parts.append(
            f"This report rests on {len(time):,} of the run's {len(time) + run.dropped_ticks:,} "
            "ticks: the highest and lowest readings of each stretch, its gaps and faults, and "
            "every change of stage. Sums over them are rough. trace.csv has every tick."
        )
    result.parts += _final_states(run)
    return result


def faults(run: Run) -> Section:
    """List each node's faults, in the order in which they were first raised."""
    rows = [
        (
            when(run, (first := total.first).time_s),
            first.node,
            first.level,
            first.ids[0],
            f"{total.count:,}",
            "still active" if total.cleared_s is None else when(run, total.cleared_s),
            first.message,
        )
        for total in list(run.fault_totals.values())[:MAX_FAULT_ROWS]
    ]
    if not rows:
        return Section("Faults", ["No node reported a fault."])
    header = ("First raised", "Node", "Level", "ID", "Times", "Last cleared", "First message")
    repeats = f", except {run.unlisted_faults:,} close repeats" if run.unlisted_faults else ""
    return Section("Faults", [Table(header, rows), f"summary.json lists every one{repeats}."])


def graph(run: Run) -> Section:
    """Say what was run."""
    packs = [
        (name, f"{p.series}s{p.parallel}p", p.model.name or Path(p.cell).stem, p.model.source)
        for name, p in run.rig.packs.items()
    ]
    return Section(
        "The graph",
        [
            f"Nodes: {', '.join(node.name for node in run.rig.nodes)}.",
            f"It ran in {run.wall_time_s:.1f} s on the {run.engine} engine.",
            Table(("Pack", "Layout", "Cell", "Source of the cell's figures"), packs),
            *(
                f"Log: {note}"
                for result in run.results.values()
                for note in (*result.get("warnings", ()), *result.get("notes", ()))
            ),
        ],
    )


def _final_states(run: Run) -> Iterator[str]:
    for pack in list(run.rig.packs)[:MAX_LISTED_PACKS]:
        if truths := run.signals(f"{pack}/truth", Truth):
            yield f"At the end, the true SOC of {pack} is {fixed(100 * truths[-1].soc, 1)} %."
        for last in run.signals(f"{pack}/estimate", Estimate)[-1:]:
            if np.isfinite(last.usable_soc):
                left_s = last.time_to_empty_s
                lasting = f", for {duration(left_s)}" if 0.0 < left_s < np.inf else ""
                yield (
                    f"At the last load on {pack}, {fixed(100 * last.usable_soc, 1)} % is usable: "
                    f"{fixed(last.usable_energy_wh, 1)} Wh{lasting}."
                )


def _mark_faults(axes: Axes, run: Run, time: Array) -> None:
    at = time[np.isin(run.times_s, [fault.time_s for fault in run.faults])]
    foot = axes.get_xaxis_transform()
    axes.plot(at, np.zeros(len(at)), "|", color="#d00000", transform=foot, clip_on=False)


def _draw_soc(axes: Axes, run: Run, pack: str, time: Array, colour: str) -> None:
    soc, std = (100.0 * run.series(f"{pack}/estimate", name) for name in ("soc", "soc_std"))
    some = slice(None, None, len(time) // BAND_POINTS + 1)
    low, high = (np.clip(soc + sign * 2.0 * std, 0.0, 100.0)[some] for sign in (-1, 1))
    axes.fill_between(time[some], low, high, color=colour, alpha=0.15, linewidth=0)
    axes.plot(time, soc, color=colour, label=pack)
    if len(run.rig.packs) == 1:
        usable = 100.0 * run.series(f"{pack}/estimate", "usable_soc")
        axes.plot(time, usable, color=colour, linewidth=0.8, linestyle="--", label="usable")
    if f"{pack}/truth" in run.topics:
        true_soc = 100.0 * run.series(f"{pack}/truth", "soc")
        axes.plot(time, true_soc, color=colour, linestyle=DOTTED)
