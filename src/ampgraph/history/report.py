"""A history as a page, with each pack's trend."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from ampgraph.history.ageing import END_SOH
from ampgraph.history.merging import FIRST_DATE_S, Entry, History
from ampgraph.history.tables import event_rows, name_of, pack_rows
from ampgraph.report.page import page_of
from ampgraph.report.parts import COLOURS, STYLE, Section, Table, new_figure, set_date_axis
from battery_nodes.recorder.rows import SOC_EDGES, TEMPERATURE_EDGES_C

TITLE = "Pack history"
_MOST_EVENTS, _MOST_DRAWN = 500, 200
_DAY_S = 86_400.0


@mpl.rc_context(STYLE)
def render(history: History) -> str:
    """Give the page. The worst packs have a colour each, and the others are grey."""
    header, *rows = pack_rows(history)
    worn = sum((pack["soh"] or 1.0) <= END_SOH for pack in history.packs)
    count = f"Packs: {len(rows)}. At or under {100 * END_SOH:.0f} % of the rated capacity: {worn}."
    sections = [Section("Packs, worst first", [Table(header, rows)], [count, *history.warnings])]
    if history.packs:
        trend, use = _trend(history.packs), _use(history.packs[: len(COLOURS) - 1])
        forecast = "A bar on the dashed line is the range of a forecast end of life."
        sections += [Section("Trend", [trend, forecast]), Section("Use", [use])]
    header, *rows = event_rows(history, _MOST_EVENTS)
    sections.append(Section("The latest faults and charges", [Table(header, rows)]))
    return page_of(TITLE, "From the records that robots keep.", sections)[0]


def _trend(packs: list[Entry]) -> Figure:
    figure, (health, resistance) = new_figure(2, height=2.8, share_x=True)
    lines, names = [], []
    for index, pack in enumerate(packs[:_MOST_DRAWN]):
        is_named = index < len(COLOURS) - 1
        colour = COLOURS[index] if is_named else "#c4c4c4"
        look: Any = {
            "color": colour,
            "zorder": 2 + is_named,
            "marker": "." * (len(pack["trend"]) < 30),
        }
        days, soh, ratio = (
            np.array([point[name] for point in pack["trend"]], float) * scale
            for name, scale in (("time", 1 / _DAY_S), ("soh", 100), ("resistance_ratio", 100))
        )
        line = health.plot(days, soh, **look)
        resistance.plot(days, ratio, **look)
        if is_named:
            lines += line
            names.append(name_of(pack)[:30])
        if is_named and pack["end_of_life"] and pack["soh"] > END_SOH:
            ends = [pack[f"end_of_life{x}"] / _DAY_S for x in ("", "_earliest", "_latest")]
            health.plot([days[-1], ends[0]], [soh[-1], 100 * END_SOH], ":", color=colour)
            health.plot(ends[1:], [100 * END_SOH] * 2, color=colour, linewidth=6, alpha=0.35)
    health.axhline(100 * END_SOH, color=COLOURS[-1], linestyle="--", linewidth=0.8)
    health.legend(lines, names, ncols=6, loc="lower left", bbox_to_anchor=(0.0, 1.0))
    health.set_ylabel("Capacity (% of rated)")
    resistance.set_ylabel("Resistance (% of new)")
    if any(pack["last_seen"] > FIRST_DATE_S for pack in packs):
        set_date_axis(resistance)
    else:
        resistance.set_xlabel("Days")
    return figure


def _use(packs: list[Entry]) -> Figure:
    figure, (by_temperature, by_soc) = new_figure(1, 2)
    edges_c = (TEMPERATURE_EDGES_C[0] - 10.0, *TEMPERATURE_EDGES_C, TEMPERATURE_EDGES_C[-1] + 10.0)
    for axes, name, edges, label in (
        (by_temperature, "at_temperature_s", edges_c, "Temperature (°C); the end bins are open"),
        (by_soc, "at_soc_s", 100.0 * np.array((0.0, *SOC_EDGES, 1.0)), "SOC (%)"),
    ):
        for pack, colour in zip(packs, COLOURS, strict=False):
            shares = 100.0 * np.array(pack[name]) / max(sum(pack[name]), 1.0)
            axes.stairs(shares, edges, color=colour, linewidth=1.4)
        axes.set(xlabel=label, ylabel="Share of the time (%)")
    return figure
