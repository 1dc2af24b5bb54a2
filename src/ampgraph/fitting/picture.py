"""The picture of a fit."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.ticker import LogLocator

from ampgraph.fitting.records import Record
from ampgraph.fitting.regression import predict
from ampgraph.fitting.review import misfit
from ampgraph.report.parts import STYLE, new_figure
from power_common.cell import Cell

_PLOTTED_LOGS = 6


def plot(cell: Cell, records: Sequence[Record], path: Path, *, simulated: bool = False) -> None:
    """Draw the OCV, the resistance, and the model over the logs, from the best fit to the worst."""
    circuit = cell.circuit
    ranked = sorted(records, key=lambda record: misfit(circuit, record).rms_v)
    picks = np.linspace(0, len(ranked) - 1, min(len(ranked), _PLOTTED_LOGS)).round().astype(int)
    with mpl.rc_context(STYLE):
        figure, (curve, resistance, *panels) = new_figure(1 + (len(picks) + 1) // 2, 2, 2.2)
        soc = np.linspace(0.0, 1.0, 201)
        ocv_v, gap_v = circuit.ocv(soc), circuit.hysteresis(soc)
        curve.plot(100.0 * soc, ocv_v)
        curve.fill_between(100.0 * soc, ocv_v - gap_v, ocv_v + gap_v, alpha=0.25, linewidth=0)
        curve.set(title="Open-circuit voltage and hysteresis", xlabel="SOC (%)", ylabel="V")
        rested = [0.0] * len(circuit.time_constants_s)
        pulse = np.array([1.0, *circuit.lagged_after(rested, cell.capacity_ah, 10.0)])
        pulse[1:] /= cell.capacity_ah
        for temperature_c in (-10.0, 0.0, 10.0, 25.0):
            ohms = np.array([circuit.resistances(s, temperature_c) for s in soc]) @ pulse
            resistance.semilogy(100.0 * soc, 1e3 * ohms, label=f"{temperature_c:g} °C")
        resistance.set(title="Resistance after 10 s at 1C", xlabel="SOC (%)", ylabel="mΩ")
        resistance.yaxis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
        resistance.yaxis.set_major_formatter("{x:g}")
        resistance.yaxis.set_minor_formatter("")
        resistance.legend(ncols=4)
        for axes, record in zip(panels, (ranked[k] for k in picks), strict=False):
            rows = slice(None, None, 1 + len(record.time_s) // 20_000)
            hours = record.time_s[rows] / 3600.0
            axes.plot(
                hours,
                record.voltage_v[rows],
                linewidth=0.7,
                label="simulated" if simulated else "measured",
            )
            axes.plot(hours, predict(circuit, record)[rows], linewidth=0.5, label="model")
            title = f"{Path(record.name).name}: {1e3 * misfit(circuit, record).rms_v:.0f} mV RMS"
            axes.set(title=title, xlabel="Time (h)", ylabel="V")
        panels[0].legend(ncols=2)
        if len(picks) % 2:
            panels[-1].remove()
        figure.savefig(path, dpi=80, metadata={"Title": "ampgraph fit"})
