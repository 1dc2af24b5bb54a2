"""The report's section on staged lead-acid charging."""

import numpy as np
from matplotlib.figure import Figure

from ampgraph.report.parts import Section, Table, new_figure
from ampgraph.run import Run
from charger_nodes.zte.history import STAGES
from charger_nodes.zte.settings import StagedSettings
from power_common.circuit import Array

MOST_ROWS = 40


def section(run: Run) -> Section | None:
    """Tabulate the stages, and set the measured current against the derating law."""
    found = [node.settings for node in run.rig.nodes if isinstance(node.settings, StagedSettings)]
    if not found or not run.times_s:
        return None
    settings, pack = found[0], found[0].pack
    voltage_v, current_a, temperature_c = (
        run.series(pack.topic("estimate"), name)
        for name in ("voltage_v", "current_a", "temperature_c")
    )
    result = Section("Staged lead-acid charging")
    result.parts.append(
        f"A discharge of {settings.equalise_dod:.0%} or more is followed by every stage, and a "
        f"shallower one by float. Absorb holds {settings.equalise_cell_v * pack.series:.1f} V "
        f"until the current is under {settings.tail_rate * pack.capacity_ah:.3g} A, and float is "
        f"{settings.float_cell_v * pack.series:.1f} V. The figures below are as measured."
    )
    result.parts.append(_stage_table(run, voltage_v, current_a, temperature_c))
    if len(run.spans()) > MOST_ROWS:
        result.parts.append(f"These are the first {MOST_ROWS} of {len(run.spans())} stages.")
    # A sample shows the answer to the request of the tick before it.
    in_force = np.array(["", *run.stages()[:-1]])
    if np.isin(in_force, STAGES[:-1]).any():
        result.parts.append(_laws(settings, in_force, voltage_v, current_a, temperature_c))
    totals = run.results.get("simulator", {}).get(pack.name, {})
    if "gassed_ah" in totals:
        result.headlines.append(
            f"Peak temperature {totals['peak_temperature_c']:.1f} °C; "
            f"{totals['gassed_ah']:.3g} Ah went into gas in each cell"
        )
    return result


def _stage_table(run: Run, voltage_v: Array, current_a: Array, temperature_c: Array) -> Table:
    times_s = np.array(run.times_s)
    charge_ah = current_a * np.diff(times_s, prepend=times_s[0]) / 3600.0
    rows = []
    for stage, start_s, end_s in run.spans()[:MOST_ROWS]:
        ticks = (times_s > start_s) & (times_s <= end_s)
        rows.append(
            (
                stage,
                f"{(start_s - times_s[0]) / 3600.0:.2f}",
                f"{(end_s - start_s) / 60.0:.0f}",
                "–" if run.dropped_ticks else f"{np.nansum(charge_ah[ticks]):+.1f}",
                *(_ends(values[ticks]) for values in (current_a, voltage_v, temperature_c)),
            )
        )
    header = ("Stage", "From (h)", "Minutes", "Charge (Ah)", "Current (A)", "Voltage (V)", "°C")
    return Table(header, rows)


def _ends(values: Array) -> str:
    known = values[np.isfinite(values)]
    return f"{known[0]:.1f} to {known[-1]:.1f}" if len(known) else "–"


def _laws(
    settings: StagedSettings,
    in_force: Array,
    voltage_v: Array,
    current_a: Array,
    temperature_c: Array,
) -> Figure:
    figure, (by_heat, by_voltage) = new_figure(1, 2, 3.0)
    for stage in STAGES[:-1]:
        ticks = in_force == stage
        by_heat.plot(temperature_c[ticks], current_a[ticks], ".", markersize=3, label=stage)
        by_voltage.plot(voltage_v[ticks], current_a[ticks], ".", markersize=3)
    around_c = settings.reference_temperature_c + np.array([-5.0, 10.0])
    shown_c = np.concatenate([around_c, temperature_c[np.isfinite(temperature_c)]])
    line_c = np.linspace(shown_c.min(), shown_c.max(), 200)
    line_a = [settings.bulk_a(value) for value in line_c]
    by_heat.plot(line_c, line_a, "k--", linewidth=0.8, label="bulk limit")
    by_heat.set(title="Current and temperature", xlabel="Temperature (°C)", ylabel="Current (A)")
    by_heat.legend(markerscale=3)
    tail_a = settings.tail_rate * settings.pack.capacity_ah
    by_voltage.axhline(tail_a, color="k", linestyle=":", linewidth=0.8, label="tail current")
    by_voltage.set(title="Current and voltage", xlabel="Voltage (V)")
    by_voltage.legend()
    return figure
