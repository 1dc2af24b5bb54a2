"""The report's part on the positive-plate estimate."""

import numpy as np
from matplotlib.figure import Figure

from ampgraph.report.parts import COLOURS, Section, Table, new_figure, time_axis
from ampgraph.run import Run
from power_common.cell import Pack
from power_common.cell.plate_tables import PlateTables
from power_common.circuit import Array

_UNSCORED_S = 300.0


def section(run: Run) -> Section | None:
    """Show, for each pack with a reference electrode, the readings and what came of them."""
    found = Section("Positive-plate SOC")
    for pack in run.rig.packs.values():
        plate_v = run.series(pack.topic("plate"), "potential_v")
        if pack.model.plate is None or not np.isfinite(plate_v).any():
            continue
        true_soc = run.series(pack.topic("truth"), "soc")
        error = 100.0 * (run.series(pack.topic("estimate"), "soc") - true_soc)
        scored = error[np.isfinite(error) & (np.array(run.times_s) >= run.times_s[0] + _UNSCORED_S)]
        if scored.size:
            temperature_c = run.series(pack.topic("truth"), "temperature_c")
            found.headlines.append(
                f"{pack.name}: SOC from the positive plate is within "
                f"{np.sqrt(np.mean(scored**2)):.2f} points RMS (worst {np.abs(scored).max():.1f}) "
                f"after the first five minutes, at {np.nanmin(temperature_c):.0f} to "
                f"{np.nanmax(temperature_c):.0f} °C"
            )
        found.parts += [_history(run, pack, plate_v, error), _tables(pack.model.plate)]
        if hours := run.results.get(f"{pack.name}_estimation", {}).get("plate_hours"):
            rows = [[basis, f"{hours[basis]:.1f}"] for basis in sorted(hours, key=hours.get)[::-1]]
            found.parts.append(Table([f"What the SOC of {pack.name} rested on", "Hours"], rows))
    return found if found.parts else None


def _history(run: Run, pack: Pack, plate_v: Array, error: Array) -> Figure:
    has_truth = bool(np.isfinite(error).any())
    figure, axes = new_figure(1 + has_truth, height=2.0, share_x=True)
    times, label = time_axis(run)
    axes[0].plot(times, plate_v)
    axes[0].set(title=f"{pack.name}: positive plate against the reference electrode", ylabel="V")
    if has_truth:
        std = 100.0 * run.series(pack.topic("estimate"), "soc_std")
        axes[1].fill_between(times, -std, std, alpha=0.15, label="Reported deviation")
        axes[1].plot(times, error, label="Estimate less truth")
        axes[1].set(title="Error of the SOC", ylabel="Points", ylim=(-10.0, 10.0))
        axes[1].legend(ncols=2, loc="upper right")
    axes[-1].set_xlabel(label)
    return figure


def _tables(tables: PlateTables) -> Figure:
    figure, axes = new_figure(1, 2, height=2.8)
    for plot, name in zip(axes, ("discharge", "charge"), strict=True):
        table = getattr(tables, name)
        for index, rate_h in enumerate(table.rates_h):
            colour, label = COLOURS[index % len(COLOURS)], f"{rate_h:g} h"
            plot.plot(100.0 * table.fine_soc, table.curve(rate_h), color=colour, label=label)
        title = f"The {name} table, at {tables.reference_c:g} °C"
        plot.set(title=title, xlabel="SOC (%)", ylabel="Plate potential (V)")
        plot.legend(ncols=2, loc="lower right")
    return figure
