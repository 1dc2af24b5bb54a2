"""The few lines that open a report: what happened, and when."""

from collections.abc import Iterator

import numpy as np

from ampgraph.output.wording import duration, fixed, listed
from ampgraph.report.parts import clock_origin_s, when
from ampgraph.run import Run
from power_common.cell import Pack
from power_common.current import FLOW_RATE
from power_common.signals.battery import Estimate
from power_common.tables.table import Mask

_MOST_PACKS = 4
_EMPTY_SOC = 0.01  # of what is usable
_LOW_SOC = 0.1


def opening(run: Run) -> list[str]:
    """Give the run's extent, any pack that ran flat, the worst fault, and the SOC at the end."""
    lines = [] if run.finished else [f"Cut short by {run.ended_by}."]
    if not run.times_s:
        return lines
    flat = list(filter(None, (_ran_flat(run, pack) for pack in run.rig.packs.values())))
    lines += [_extent(run), *flat[:_MOST_PACKS], *_faults(run), *_final_soc(run)]
    if not (flat or run.fault_totals):
        unchecked = (
            "No fault was reported, but the limits were not checked: protection did not run."
        )
        lines.append("No faults." if run.has("protection") else unchecked)
    return lines


def _extent(run: Run) -> str:
    line = f"The run lasts {duration(run.duration_s)}"
    if clock_origin_s(run) is not None:
        start, end = when(run, run.times_s[0], with_date=True), when(run, run.times_s[-1])
        line = f"The log runs from {start} to {end} UTC ({duration(run.duration_s)})"
    elif (start := when(run, run.times_s[0])) != "0 s":
        line += f" from {start}"
    stages = list(dict.fromkeys(span.stage for span in run.spans()))
    return f"{line}, through the stages {listed(stages)}." if len(stages) > 1 else f"{line}."


def _ran_flat(run: Run, pack: Pack) -> str:
    """Go by the readings and the estimate, since protection may not have run."""
    soc, usable, lowest_v, pack_v, current_a = (
        run.series(pack.topic("estimate"), name)
        for name in ("soc", "usable_soc", "lowest_cell_v", "voltage_v", "current_a")
    )
    cell_v, empty_v = np.fmin(lowest_v, pack_v / pack.series), pack.model.limits.empty_v
    left = np.fmin(soc, usable)
    # A refresh discharges on purpose. An unknown current may be a load.
    is_used = ~(current_a > -FLOW_RATE * pack.capacity_ah) & ~_is_commanded(run)
    at_cut_off = is_used & (cell_v <= empty_v)
    for ticks, text in (
        (at_cut_off & (left < _LOW_SOC), "ran flat"),
        (at_cut_off, "reached its cut-off with charge left"),
        (is_used & (left < _EMPTY_SOC), "had under 1 % of usable charge"),
    ):
        if ticks.any():
            tick = int(ticks.argmax())
            return (
                f"{pack.name} {text} at {when(run, run.times_s[tick])}: the lowest cell was at "
                f"{fixed(cell_v[tick], 2)} V, and the cut-off is {empty_v:.2f} V."
            )
    return ""


def _is_commanded(run: Run) -> Mask:
    """Mark the ticks that follow a charge manager's request for a discharge."""
    asked = run.series("charge/request", "current_a") < 0.0
    return np.asarray(asked | np.insert(asked[:-1], 0, False))


def _faults(run: Run) -> Iterator[str]:
    firsts = [total.first for total in run.fault_totals.values()]
    if worst := next((x for x in firsts if x.level == "error"), firsts[0] if firsts else None):
        name = worst.ids[0] or "a fault"
        yield f"At {when(run, worst.time_s)}, {worst.node} raised {name}: {worst.message}"
        others = {x.ids[0] or x.node: x.time_s for x in reversed(firsts) if x.ids != worst.ids}
        times = [f"{x} at {when(run, others[x])}" for x in sorted(others, key=others.__getitem__)]
        if times:
            yield f"Also raised: {listed(times, 4)}."


def _final_soc(run: Run) -> Iterator[str]:
    ends = {
        name: estimates[-1]
        for name in run.rig.packs
        if (estimates := run.signals(f"{name}/estimate", Estimate))
    }
    socs = [
        f"{x} at {fixed(100 * e.soc, 1)} ± {fixed(200 * e.soc_std, 1)} %" for x, e in ends.items()
    ]
    if socs:
        first = f"{socs[0].replace(' at ', ' ends at ')} SOC"
        yield f"{listed([first, *socs[1:]], _MOST_PACKS)}."
