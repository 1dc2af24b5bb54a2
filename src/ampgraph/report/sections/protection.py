"""The report's section on protection, for a CC-CV charge or a run in which it reported a fault."""

import numpy as np

from ampgraph.output.wording import duration, listed
from ampgraph.report.parts import COLOURS, Section, draw_permit, new_figure, set_time_axis
from ampgraph.run import Run
from power_common.cell import Pack
from power_common.signals.battery import Battery


def section(run: Run) -> Section | None:
    """Set each such pack's current against its permit, and its cells against their limits."""
    acted = {fault.node for fault in run.faults}
    result = Section("Protection")
    for node in run.rig.nodes:
        if node.kind != "protection" or not (node.name in acted or run.has("cccv_manager")):
            continue
        pack: Pack = vars(node.settings)["pack"]
        if not run.signals(pack.topic("measured"), Battery):
            continue
        if trips := run.results.get(node.name, {}).get("trips"):
            result.headlines.append(f"{pack.name} is still tripped: {', '.join(trips)}.")
        result.headlines += _stops(run, pack)
        _plot(run, pack, result)
    return result if result.parts else None


def _stops(run: Run, pack: Pack) -> list[str]:
    """A fault's message has only its first readings, so say how far the pack went afterwards."""
    permits, steps_s = run.values(pack.topic("permit"))[:-1], np.diff(run.times_s)
    faulty = np.array([bool(permit and permit.faults) for permit in permits], bool)
    stops = []
    for flow in ("charge", "discharge"):
        is_stopped = faulty & (run.series(pack.topic("permit"), f"{flow}_a")[:-1] <= 0.0)
        if (stopped_s := float(steps_s[is_stopped].sum())) > 0.0:
            stops.append(f"no {flow} for {duration(stopped_s)}")
    if not stops:
        return []
    line = f"During its faults, {pack.name} was permitted {listed(stops)}"
    celsius = run.series(pack.topic("measured"), "temperature_c")[:-1][faulty]
    if (celsius := celsius[np.isfinite(celsius)]).size:
        line += f", and was between {celsius.min():.0f} and {celsius.max():.0f} °C"
    return [f"{line}."]


def _plot(run: Run, pack: Pack, result: Section) -> None:
    figure, (currents, cells) = new_figure(2, share_x=True)
    times = set_time_axis(cells, run)
    draw_permit(currents, times, run, pack.topic("permit"))
    currents.plot(times, run.series(pack.topic("measured"), "current_a"), label="measured")
    currents.set(title=f"{pack.name}: current and permit", ylabel="A")
    lowest_v, highest_v = np.full((2, len(times)), np.nan)
    for tick, sample in enumerate(run.topics[pack.topic("measured")]):
        if sample is not None:
            cells_v = sample.cell_voltages_v or (sample.voltage_v / pack.series,)
            lowest_v[tick], highest_v[tick] = min(cells_v), max(cells_v)
    cells.plot(times, highest_v, label="highest")
    cells.plot(times, lowest_v, label="lowest", color=COLOURS[5])
    limits = pack.model.limits
    cells.axhline(limits.high_voltage_v.trip, color=COLOURS[1], ls="--", label="trip")
    if (lowest_v < (limits.empty_v + limits.full_v) / 2.0).any():
        cells.axhline(limits.low_voltage_v.trip, color=COLOURS[1], ls="--")
    cells.set(title="Cell voltages", ylabel="V")
    for axes in (currents, cells):
        axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))
    result.parts.append(figure)
