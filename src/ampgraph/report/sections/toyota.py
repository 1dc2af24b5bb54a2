"""The report's part on the Toyota method: what each probe found."""

import dataclasses
from collections.abc import Collection
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ampgraph.output.wording import listed
from ampgraph.report.parts import COLOURS, Section, Table, new_figure
from ampgraph.run import Run
from power_common.signals.battery import Battery
from power_common.signals.probe import PROBE_STAGES, Probe

WAYS = {  # whether each uses the voltage, and the probe
    "Counting alone": (False, False),
    "Counting and probe": (False, True),
    "Filter alone": (True, False),
    "Filter and probe": (True, True),
}


class Outcome(NamedTuple):
    """One store at the end of one probe. The true SOC is NaN outside simulation."""

    stage: str
    pack: str
    tick: int
    probe: Probe
    alarm: bool
    soc: float
    true_soc: float
    counted_soc: float
    ways: tuple[float, ...] = (nan,) * len(WAYS)
    """The SOC by each of WAYS, from the same samples and the same first guess."""


def outcomes(run: Run, compared: Collection[str] = WAYS) -> list[Outcome]:
    """Set each probe's result beside the truth, and the SOC by each of WAYS.

    Each way runs the estimator again. Those that are not `compared` are NaN.
    """
    managers = (node for node in run.rig.nodes if node.kind == "toyota_manager")
    entries = [entry for n in managers for entry in run.results.get(n.name, {}).get("probes", ())]
    last = len(run.times_s) - 1
    ticks = [min(int(np.searchsorted(run.times_s, entry["time_s"])), last) for entry in entries]
    socs = {
        (pack, name): _estimated_anew(run, pack, max(ticks), *WAYS[name])
        for pack in {entry["pack"] for entry in entries}
        for name in compared
    }
    found = []
    for entry, tick in zip(entries, ticks, strict=True):
        pack = entry["pack"]
        published = run.topics.get(f"{pack}/probe")
        probe = (published and published[tick]) or Probe(entry["time_s"], entry["problem"])
        soc, true_soc = entry["estimated_soc"], float(run.series(f"{pack}/truth", "soc")[tick])
        ways = tuple(socs[pack, name][tick] if name in compared else nan for name in WAYS)
        found.append(
            Outcome(entry["stage"], pack, tick, probe, entry["alarm"], soc, true_soc, ways[0], ways)
        )
    return found


def section(run: Run) -> Section | None:
    """Tabulate the probes and draw their regression lines."""
    probing = any(node.settings.probe for node in _estimators(run))
    if not (probing and (found := outcomes(run))):
        return None
    parts: list[str | Table | Figure] = [
        "SOC after each probe, in percent, with its error in points. All four ways start from the "
        "same guess and read the same sensors. Counting and probe is the patent's way, and the "
        "filter corrects the count from the voltage all the time.",
        Table(
            ["Probe", "Store", "Truth", "Regression alone", *WAYS],
            [_soc_row(outcome) for outcome in found],
        ),
        Table(
            ["Probe", "Store", "OCV", "Resistance", "Over a new store's", "Verdict"],
            [_resistance_row(outcome) for outcome in found],
        ),
    ]
    if drawn := [outcome for outcome in found if outcome.probe.currents_a]:
        parts.append(_lines(run, drawn))
    headlines = [_headline(outcome) for outcome in found]
    return Section("Probes: OCV and resistance by regression", parts, headlines, _brief(found))


def _brief(found: list[Outcome]) -> str:
    if degraded := sorted({outcome.pack for outcome in found if outcome.alarm}):
        return f"ALARM: a probe found {listed(degraded)} degraded."
    if skipped := [outcome for outcome in found if outcome.probe.problem]:
        return f"The probe of {skipped[0].pack} was skipped: {skipped[0].probe.problem}."
    return "The probes of open-circuit voltage and resistance raised no alarm."


def _estimators(run: Run) -> list[Any]:
    return [node for node in run.rig.nodes if node.kind == "soc_estimation"]


def _estimated_anew(run: Run, pack: str, last: int, voltage: bool, probe: bool) -> list[float]:
    """Give the SOC at each tick, as the pack's estimator finds it with or without corrections."""
    node = next((node for node in _estimators(run) if node.settings.pack.name == pack), None)
    if node is None or run.dropped_ticks:
        return [nan] * (last + 1)
    settings = dataclasses.replace(node.settings, use_voltage=voltage, use_probe=probe)
    if settings == node.settings:
        return list(run.series(f"{pack}/estimate", "soc"))
    estimator = dataclasses.replace(node, settings=settings).build()
    output = next(port for port in estimator.outputs if port.topic == f"{pack}/estimate")
    socs = []
    for tick, time_s in enumerate(run.times_s[: last + 1]):
        for port in estimator.inputs:
            signals, at = run.topics.get(port.topic), tick - port.timing.is_feedback
            port.value = signals[at] if signals and at >= 0 else None
        estimator.step(time_s)
        socs.append(output.value.soc if output.value else nan)
    return socs


def _against(soc: float, true_soc: float) -> str:
    if not isfinite(soc):
        return "none"
    error = f" ({100.0 * (soc - true_soc):+.2f})" if isfinite(true_soc) else ""
    return f"{100.0 * soc:.1f}{error}"


def _soc_row(o: Outcome) -> list[str]:
    socs = (_against(soc, o.true_soc) for soc in (o.probe.soc, *o.ways))
    return [o.stage, o.pack, _against(o.true_soc, nan), *socs]


def _verdict(o: Outcome) -> str:
    if o.probe.problem:
        return f"skipped: {o.probe.problem}"
    if not isfinite(o.probe.resistance_ratio):
        return "resistance not judged"
    return "ALARM: degraded" if o.alarm else "no alarm"


def _resistance_row(o: Outcome) -> list[str]:
    p = o.probe
    figures = (
        (p.ocv_v, f"{p.ocv_v:.2f} ± {p.ocv_std_v:.2f} V"),
        (p.resistance_ohm, f"{1e3 * p.resistance_ohm:.1f} mΩ"),
        (p.resistance_ratio, f"{p.resistance_ratio:.2f} ± {p.resistance_ratio_std:.2f}"),
    )
    return [o.stage, o.pack, *(text if isfinite(v) else "none" for v, text in figures), _verdict(o)]


def _headline(o: Outcome) -> str:
    line = f"{o.stage} {o.pack}: SOC {100.0 * o.soc:.1f} %"
    counted, probed, filtered, *_ = o.ways
    if isfinite(o.true_soc + counted + probed + filtered):  # a thinned run has none of these
        errors = (100.0 * (soc - o.true_soc) for soc in (o.soc, counted, probed, filtered))
        others = "charge counting {:+.1f}, with the probe {:+.2f}; the filter alone {:+.2f}"
        line += f", {{:+.2f}} points from the truth ({others})".format(*errors)
    if isfinite(o.probe.resistance_ratio):
        line += f"; resistance {o.probe.resistance_ratio:.2f} of new"
    return f"{line}; {_verdict(o)}"


def _lines(run: Run, drawn: list[Outcome]) -> Figure:
    """Draw the latest probe of each stage, a row for each stage and a column for each store."""
    latest = {(outcome.stage, outcome.pack): outcome for outcome in drawn}
    stages = [stage for stage in PROBE_STAGES if any(stage == key[0] for key in latest)]
    packs = sorted({pack for _, pack in latest})
    figure, axes = new_figure(len(stages), len(packs), height=2.6)
    spans = run.spans()
    for plot, key in zip(axes, [(stage, pack) for stage in stages for pack in packs], strict=True):
        if (outcome := latest.get(key)) is None:
            plot.set_axis_off()
            continue
        probe, end_s = outcome.probe, run.times_s[outcome.tick]
        start_s = max((s.start_s for s in spans if s.start_s < end_s), default=end_s)
        samples = run.signals(f"{outcome.pack}/measured", Battery)
        raw = [(s.current_a, s.voltage_v) for s in samples if start_s < s.time_s <= end_s]
        plot.plot(*zip(*raw, strict=True), ".", color="#bbbbbb", label="Measured")
        plot.plot(probe.currents_a, probe.voltages_v, ".", color=COLOURS[0], label="Corrected")
        ends_a = np.array([min(probe.currents_a), max(probe.currents_a)])
        plot.plot(ends_a, probe.ocv_v + probe.resistance_ohm * ends_a, color=COLOURS[1])
        plot.plot(0.0, probe.ocv_v, "D", color=COLOURS[1], label=f"OCV {probe.ocv_v:.2f} V")
        plot.set(
            title=f"{outcome.pack}, {outcome.stage}", xlabel="Current (A)", ylabel="Voltage (V)"
        )
        plot.legend(loc="upper left")
    return figure
