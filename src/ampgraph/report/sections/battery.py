"""The report's section on packs in parallel, as one battery."""

import numpy as np

from ampgraph.output.wording import duration, fixed, listed
from ampgraph.report.parts import (
    COLOURS,
    Section,
    Table,
    draw_permit,
    new_figure,
    set_time_axis,
    stretches,
    when,
)
from ampgraph.run import Run
from power_common.cell.parallel import BATTERY
from power_common.signals.battery import Estimate

_BANDS = {
    "on the bus": (("closed",), "#009e73"),
    "waiting": (("waiting", "weld_check", "precharge"), "#e69f00"),
    "open": (("open",), "#bbbbbb"),
    "tripped": (("tripped",), "#d00000"),
}


def section(run: Run) -> Section | None:
    """Plot the joint SOC, the joint current against its permit, and when each pack was on."""
    if not (estimates := run.signals(f"{BATTERY}/estimate", Estimate)):
        return None
    figure, (soc, current, bus) = new_figure(3, height=1.9, share_x=True)
    time = set_time_axis(bus, run)
    for name, label, style in (("soc", "SOC", "-"), ("usable_soc", "usable", "--")):
        share = 100.0 * run.series(f"{BATTERY}/estimate", name)
        soc.plot(time, share, style, color=COLOURS[-1], label=label)
    soc.set(title="The battery's SOC", ylabel="%")
    draw_permit(current, time, run, f"{BATTERY}/permit")
    measured_a = run.series(f"{BATTERY}/estimate", "current_a")
    current.plot(time, measured_a, color=COLOURS[-1], linewidth=0.8, label="measured")
    current.set(title="Its current and permit", ylabel="A")
    steps_s, rows, labelled = np.diff(run.times_s, append=run.times_s[-1]), [], set()
    for row, pack in enumerate(run.rig.packs):
        states = np.array([x.state if x else "open" for x in run.values(f"{pack}/permit")])
        spent = []
        for label, (among, colour) in _BANDS.items():
            is_so = np.isin(states, among)
            spent.append(duration(float(steps_s[is_so].sum())) if is_so.any() else "")
            if bars := stretches(time, is_so):
                name = "" if label in labelled else label
                bus.broken_barh(bars, (row - 0.35, 0.7), color=colour, lw=0, label=name)
                labelled.add(label)
        last = run.signals(f"{pack}/estimate", Estimate)[-1:]
        ends = [fixed(100.0 * x, 1) for its in last for x in (its.soc, its.soh)] or ["", ""]
        rows.append((pack, last[0].serial if last else "", *spent, *ends))
    bus.set_yticks(range(len(rows)), list(run.rig.packs))
    bus.set(title="Each pack's contactors", ylim=(len(rows) - 0.5, -0.5))
    for axes in (soc, current, bus):
        axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))
    header = ("Pack", "Last serial", *map(str.capitalize, _BANDS), "Last SOC %", "SOH %")
    headline = f"The {len(rows)} packs together end at {fixed(100 * estimates[-1].soc, 1)} % SOC"
    is_on = run.series(f"{BATTERY}/permit", "positive_closed") > 0.0
    if gaps := [when(run, run.times_s[x + 1]) for x in np.flatnonzero(is_on[:-1] & ~is_on[1:])]:
        headline += f"; none was on the bus at {listed(gaps, 3)}"
    return Section("The packs as one battery", [figure, Table(header, rows)], [f"{headline}."])
