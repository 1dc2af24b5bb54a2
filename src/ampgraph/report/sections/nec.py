"""The bank's part of a report: each battery against the band, its switch, and the energy."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ampgraph.report.parts import Section, Table, new_figure, stretches, time_axis
from ampgraph.run import Run
from charger_nodes.nec.fallback import FALLBACKS
from charger_nodes.nec.node import NecSettings
from power_common.circuit import Array
from power_common.signals.bank import CLOSED, OPEN, PRECHARGE

_MOST_IN_LEGEND = 8
_ENERGY_ROWS = {
    "solar_wh": "From the sun",
    "grid_import_wh": "From the grid",
    "grid_to_batteries_wh": "of which went to the batteries",
    "load_wh": "To the load",
    "commanded_wh": "To the heater and outside battery, on command",
    "grid_export_wh": "To the grid",
    "spilled_wh": "Spilled, with no grid to take it",
    "converter_loss_wh": "Lost in the converter",
    "path_loss_wh": "Lost in cables and precharge paths",
    "batteries_wh": "Into the batteries, net",
    "residual_wh": "Not accounted for",
    "unserved_wh": "Load that went unserved",
}


def section(run: Run) -> Section | None:
    """Describe a run of the NEC manager."""
    settings = next(
        (n.settings for n in run.rig.nodes if isinstance(n.settings, NecSettings)), None
    )
    if settings is None or len(run.times_s) < 2:
        return None
    result = Section("The bank and its band (NEC)", [_figure(run, settings)])
    started = [span.stage for span in run.spans() if span.stage in FALLBACKS]
    counts = ", ".join(f"{name} ×{started.count(name)}" for name in FALLBACKS if name in started)
    result.headlines.append(f"Fallbacks: {counts or 'none'}")
    if house := next((r for r in run.results.values() if "bank" in r), None):
        bank, energy = house["bank"], house["energy"]
        result.headlines.append(
            f"At rest in the band for {bank['rest_in_band_h']:.2f} battery hours, at most "
            f"{bank['longest_rest_in_band_s'] / 60.0:.1f} min at a time; "
            f"{energy['grid_to_batteries_wh'] / 1e3:.2f} kWh from the grid to the batteries; "
            f"{bank['switch_operations']} switch operations"
        )
        rows = [(label, f"{energy[key] / 1e3:.3f}") for key, label in _ENERGY_ROWS.items()]
        result.parts += [
            _batteries(bank["packs"]),
            "The capacity loss rests on an assumed peak of ageing in the band. The patent gives no "
            "figure for it, so judge the method by the hours at rest and the grid energy.",
            Table(("Energy", "kWh"), rows),
        ]
    return result


def _figure(run: Run, settings: NecSettings) -> Figure:
    switched = any(run.topics.get("bank/command", ()))
    figure, axes = new_figure(2 if switched else 1, share_x=True)
    times, label = time_axis(run)
    names = sorted(settings.packs)
    source = "truth" if any(run.topics.get(f"{names[0]}/truth", ())) else "estimate"
    bands = {settings.bands.get(name, settings.band) for name in names}
    for band in bands:
        axes[0].axhspan(100 * band.low_soc, 100 * band.high_soc, color="#0000001a", linewidth=0)
    for name in names:
        axes[0].plot(times, 100.0 * run.series(f"{name}/{source}", "soc"), label=name)
    in_fallback = np.isin(run.stages(), FALLBACKS)
    for plot in axes:
        for start, width in stretches(times, in_fallback):
            plot.axvspan(start, start + width, color="#f0e44255", linewidth=0)
    kind = "True" if source == "truth" else "Estimated"
    axes[0].set(title=f"{kind} SOC. Grey is the band as set; yellow is a fallback", ylabel="%")
    if len(names) <= _MOST_IN_LEGEND:
        axes[0].legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))
    if switched:
        _draw_switches(axes[1], run, names, times)
    axes[-1].set_xlabel(label)
    return figure


def _draw_switches(axes: Axes, run: Run, names: list[str], times: Array) -> None:
    commands = run.topics["bank/command"]
    for row in range(len(names)):
        positions = np.array([command.switches[row] if command else OPEN for command in commands])
        for position, height in ((CLOSED, 0.7), (PRECHARGE, 0.2)):
            bars = stretches(times, positions == position)
            axes.broken_barh(bars, (row - height / 2, height), color=f"C{row}")
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.set_title("Switches. A thick bar is closed; a thin one is on its precharge path")


def _batteries(packs: Mapping[str, Mapping[str, float]]) -> Table:
    header = (
        "Battery",
        "At rest in the band (h)",
        "Longest rest (min)",
        "Switch operations",
        "Peak charge (A)",
        "Peak discharge (A)",
        "Assumed capacity loss (%)",
    )
    rows = [
        (
            name,
            f"{totals['rest_in_band_h']:.2f}",
            f"{totals['longest_rest_in_band_s'] / 60.0:.1f}",
            f"{totals['switch_operations']:.0f}",
            f"{totals['peak_charge_a']:.1f}",
            f"{totals['peak_discharge_a']:.1f}",
            f"{100.0 * totals['assumed_capacity_loss']:.2f}",
        )
        for name, totals in packs.items()
    ]
    return Table(header, rows)
