"""The sections that every report has."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ampgraph.report.parts import COLOURS, Section, Table, new_figure, time_axis
from ampgraph.run import Run
from power_common.circuit import Array
from power_common.signals.battery import Estimate, Truth

MAX_FAULT_ROWS = 100
MAX_LISTED_PACKS = 4
BAND_POINTS = 1500
DOTTED = (0, (2, 2))
READINGS = {"voltage_v": "Voltage (V)", "current_a": "Current (A)", "temperature_c": "Temp. (°C)"}


def section(run: Run) -> Section:
    """Plot the stages, and each pack's SOC and readings."""
    result = Section("Stages, SOC and readings", headlines=_headlines(run))
    if not run.times_s:
        return result
    time, label = time_axis(run)
    staged = bool(run.spans())
    figure, axes = new_figure(rows=4 + staged, height=1.7, share_x=True)
    soc_axes, *reading_axes = axes[staged:]
    if staged:
        _draw_stages(axes[0], run, time)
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
    axes[-1].set_xlabel(label)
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
    return result


def faults(run: Run) -> Section:
    """List what the nodes reported: the earliest faults, and the first of each later kind."""
    firsts = {(f.node, f.message): n for n, f in reversed(list(enumerate(run.faults)))}
    shown = sorted({*range(len(run.faults))[:MAX_FAULT_ROWS], *firsts.values()})
    chosen = (run.faults[n] for n in shown[: 2 * MAX_FAULT_ROWS])
    rows = [(f"{f.time_s:.1f}", f.node, f.level, ", ".join(f.ids), f.message) for f in chosen]
    if not rows:
        return Section("Faults", ["No node reported a fault."], ["No faults."])
    worst = next((f for f in run.faults if f.level == "error"), run.faults[0])
    repeats = f", except {run.unlisted_faults:,} close repeats" if run.unlisted_faults else ""
    count = len(run.faults) + run.unlisted_faults
    return Section(
        "Faults",
        [
            Table(("Time (s)", "Node", "Level", "ID", "Message"), rows),
            f"summary.json lists them all{repeats}.",
        ],
        [f"Faults: {count}. At {worst.time_s:.0f} s, {worst.node}: {worst.message}"],
    )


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
            Table(("Pack", "Layout", "Cell", "Source of the cell's figures"), packs),
            *(
                f"Log: {note}"
                for result in run.results.values()
                for note in (*result.get("warnings", ()), *result.get("notes", ()))
            ),
        ],
    )


def _headlines(run: Run) -> list[str]:
    lines = [f"{run.duration_s:.6g} s ran in {run.wall_time_s:.1f} s on the {run.engine} engine."]
    if not run.finished:
        lines.append(f"Cut short by {run.ended_by}.")
    for pack in list(run.rig.packs)[:MAX_LISTED_PACKS]:
        if estimates := run.signals(f"{pack}/estimate", Estimate):
            last = estimates[-1]
            line = f"{pack} ends at {100 * last.soc:.1f} ± {200 * last.soc_std:.1f} % SOC"
            truths = run.signals(f"{pack}/truth", Truth)
            lines.append(
                line + (f"; the truth is {100 * truths[-1].soc:.1f} %." if truths else ".")
            )
            if np.isfinite(last.usable_soc):
                left_s = last.time_to_empty_s
                lasting = f", for {left_s / 60.0:.0f} min" if np.isfinite(left_s) else ""
                lines.append(
                    f"At the recent load, {100 * last.usable_soc:.1f} % is usable: "
                    f"{last.usable_energy_wh:.1f} Wh{lasting}."
                )
    return lines


def _draw_stages(axes: Axes, run: Run, time: Array) -> None:
    stages = run.stages()
    rows = {stage: row for row, stage in enumerate(dict.fromkeys(filter(None, stages)))}
    levels = [rows.get(stage, np.nan) for stage in stages]
    axes.plot(time, levels, color=COLOURS[-1], drawstyle="steps-post")
    axes.set_yticks(list(rows.values()), list(rows))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_ylabel("Stage")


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
