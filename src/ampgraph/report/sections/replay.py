"""The report's part on a replayed bag: its inputs, and where today's decisions differ from it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ampgraph.output.wording import duration
from ampgraph.report.parts import COLOURS, Section, Table, draw_stages, new_figure, time_axis, when
from ampgraph.run import Run
from driver_nodes.run_player.differences import (
    CURRENT_TOLERANCE,
    LEAST_COMMAND_TICKS,
    LEAST_S,
    LEAST_TICKS,
    SOC_TOLERANCE,
)
from driver_nodes.run_player.settings import RECORDED

_RECORDED_LINE: Any = {"linewidth": 4.5, "alpha": 0.28, "solid_capstyle": "butt"}
_DIFFERING = "#d55e00"
_MOST_PACKS = 4


def section(run: Run) -> Section | None:
    """Set the replay beside the recording."""
    found = run.results.get("player", {})
    if "comparisons" not in found:
        return None
    result = Section("Today against the recording" if found["comparisons"] else "The bag")
    if found["comparisons"]:
        _compare(run, found["comparisons"], result)
    else:
        result.parts.append("The bag holds none of the nodes' outputs, so nothing is compared.")
    if found["lacking"]:
        left_out = f", so {', '.join(found['left_out'])} did not run" if found["left_out"] else ""
        result.headlines.append(f"The bag lacks {', '.join(found['lacking'])}{left_out}.")
    rows = [(x["name"], f"{x['messages']:,}", f"{x['rate_hz']:.3g}") for x in found["inputs"]]
    rows += [(name, "lacking", "") for name in found["lacking"]]
    rows += [(name, "none, and optional", "") for name in found["lacking_optional"]]
    result.parts.append(Table(("Input", "Messages", "Mean rate (Hz)"), rows))
    return result


def _compare(run: Run, comparisons: list[dict[str, Any]], result: Section) -> None:
    episodes = [(_name(each), episode) for each in comparisons for episode in each["episodes"]]
    episodes.sort(key=lambda pair: (pair[1]["start_s"], not _is_cause(pair[0])))
    if episodes:
        name, first = episodes[0]
        at = when(run, first["start_s"])
        result.headlines.append(
            f"Today's decisions differ from the recorded, first at {at}: {name}."
        )
    else:
        result.headlines.append("Today's decisions are the same as the recorded.")
    result.parts.append(_figure(run, comparisons))
    if episodes:
        header = ("From", "For", "Decision", "Recorded", "Today")
        rows = [
            (when(run, x["start_s"]), duration(x["end_s"] - x["start_s"]), name, *_sides(x))
            for name, x in episodes
        ]
        result.parts.append(Table(header, rows))
    if unlisted := sum(each["unlisted_episodes"] for each in comparisons):
        result.parts.append(f"{unlisted:,} later differences are neither listed nor drawn.")
    result.parts.append(
        f"A difference counts once it has lasted {LEAST_S:g} s and {LEAST_TICKS} ticks "
        f"({LEAST_COMMAND_TICKS} for a command), and is over {100 * SOC_TOLERANCE:g} point of SOC "
        f"or {100 * CURRENT_TOLERANCE:g} % of a current; the table gives its largest. The readings "
        "are the recorded ones, and do not respond to today's commands, so later differences may "
        "only follow from the first."
    )


def _is_cause(name: str) -> bool:
    """Commands follow from requests, and those from estimates and permits."""
    return "estimate" in name or "permit" in name


def _name(comparison: dict[str, Any]) -> str:
    return f"{comparison['topic']} {comparison['decision']}"


def _sides(episode: dict[str, Any]) -> list[str]:
    sides = ((episode[side], episode[f"{side}_reason"]) for side in ("recorded", "today"))
    return [f"{value} ({reason})" if reason else value for value, reason in sides]


def _figure(run: Run, comparisons: list[dict[str, Any]]) -> Figure:
    time, label = time_axis(run)
    packs = [x for x in run.rig.packs if f"{RECORDED}{x}/estimate" in run.topics][:_MOST_PACKS]
    staged = f"{RECORDED}charge/request" in run.topics
    height = max(1.7, 0.17 * len(comparisons))
    figure, axes = new_figure(1 + staged + bool(packs), height=height, share_x=True)
    if staged:
        stages = [x.stage if x else "" for x in run.values(f"{RECORDED}charge/request")]
        draw_stages(axes[0], time, (stages, _RECORDED_LINE), (run.stages(), {}))
    for pack, colour in zip(packs, COLOURS, strict=False):
        recorded, today = (100 * run.series(f"{x}{pack}/estimate", "soc") for x in (RECORDED, ""))
        axes[-2].plot(time, recorded, color=colour, **_RECORDED_LINE)
        axes[-2].plot(time, today, color=colour, label=pack)
        axes[-2].set_ylabel("SOC (%)")
        axes[-2].legend(ncols=_MOST_PACKS, fontsize=8)
    if len(axes) > 1:
        axes[0].set_title("Recorded (broad and pale) and today (thin)")
    for row, each in enumerate(comparisons):
        for episode in each["episodes"]:
            ends = np.interp((episode["start_s"], episode["end_s"]), run.times_s, time)
            axes[-1].barh(row, np.ptp(ends), 0.6, ends[0], color=_DIFFERING, edgecolor=_DIFFERING)
    axes[-1].set_yticks(range(len(comparisons)), list(map(_name, comparisons)), fontsize=8)
    axes[-1].set(ylim=(len(comparisons) - 0.5, -0.5), xlabel=label, title="Where they differ")
    return figure
