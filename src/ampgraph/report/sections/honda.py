"""The Honda method: how each charge ended, and the gauge's dial and bar."""

from bisect import bisect_left
from math import cos, radians, sin

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle, Wedge

from ampgraph.report.parts import COLOURS, Section, Table, new_figure
from ampgraph.run import Run, Span
from battery_nodes.gauge.node import GaugeSettings
from charger_nodes.honda.settings import HondaSettings
from power_common.signals.nickel import ChargerDisplay, GaugeReading

_POWERED = ("ordinary", "quick", "refresh_discharge", "refresh_fast", "refresh_slow")
_MOST_ROWS = 40
_AGED_RATIO = 0.8
_SHOWN_LEVEL = 0.6
_SCALE, _WARNING, _UNLIT = COLOURS[2], COLOURS[1], "#e4e4e4"


def section(run: Run) -> Section | None:
    """Describe a run of the Honda manager or the gauge."""
    found = Section("Ni-MH charging and gauge")
    displays = run.signals("charger/display", ChargerDisplay)
    if displays and run.has("honda_manager"):
        pack = next(n.settings.pack for n in run.rig.nodes if isinstance(n.settings, HondaSettings))
        spans = [span for span in run.spans() if span.stage in _POWERED]
        rows = [_row(run, pack.name, span) for span in spans[-_MOST_ROWS:]]
        header = ("Stage", "Minutes", "Vc (V)", "End (V)", "End (°C)", "True SOC", "Then")
        found.parts += [Table(header, rows)] if rows else []
        last = displays[-1]
        found.headlines.append(
            f"The pack has had {last.charges} charges; N2 is {last.charges_since_refresh}, "
            f"N3 is {last.refreshes_since_discharge} and beta is {last.beta:.4f}."
        )
    for node in run.rig.nodes:
        if isinstance(settings := node.settings, GaugeSettings) and (
            readings := run.signals(settings.pack.topic("gauge"), GaugeReading)
        ):
            found.parts += [
                "The gauge as this run left it, between a new pack's and an aged one's. The scale "
                "shrinks with the capacity that a refresh measures; the warning sector does not.",
                _gauges(settings, readings[-1]),
            ]
    return found if found.parts or found.headlines else None


def _row(run: Run, pack: str, span: Span) -> list[str]:
    start, end = (bisect_left(run.times_s, time_s) for time_s in (span.start_s, span.end_s))

    def shown(topic: str, name: str, tick: int, form: str) -> str:
        values = run.topics.get(topic)
        value = getattr(values[tick], name, np.nan) if values else np.nan
        return "" if value != value else format(value, form)

    return [
        span.stage,
        f"{(span.end_s - span.start_s) / 60.0:.0f}",
        shown("charger/display", "cutoff_v", start, ".2f"),
        shown(f"{pack}/estimate", "voltage_v", end, ".2f"),
        shown(f"{pack}/estimate", "temperature_c", end, ".1f"),
        shown(f"{pack}/truth", "soc", end, ".1%"),
        shown("charge/request", "reason", end, ""),
    ]


def _gauges(settings: GaugeSettings, last: GaugeReading) -> Figure:
    rated_ah = settings.pack.capacity_ah
    shown = {
        "New": settings.reading(0.0, _SHOWN_LEVEL, 1.0, rated_ah),
        "This run": last,
        "Aged": settings.reading(0.0, _SHOWN_LEVEL, _AGED_RATIO, rated_ah),
    }
    figure, panels = new_figure(1, len(shown), 2.8)
    for axes, (name, reading) in zip(panels, shown.items(), strict=True):
        capacity_ah = reading.capacity_ratio * rated_ah
        axes.set_title(f"{name}: {reading.remaining_ah:.1f} of {capacity_ah:.1f} Ah", loc="center")
        axes.set(xlim=(-1.25, 1.25), ylim=(-0.45, 1.3), aspect="equal")
        axes.set_axis_off()
        _dial(axes, reading)
        _bar(axes, reading)
    return figure


def _degrees(place: float) -> float:
    return 160.0 - 140.0 * place


def _point(place: float, radius: float) -> tuple[float, float]:
    angle = radians(_degrees(place))
    return radius * cos(angle), radius * sin(angle)


def _dial(axes: Axes, reading: GaugeReading) -> None:
    for start, end, colour in (
        (0.0, 1.0, _UNLIT),
        (reading.warning_at, reading.empty_at, _WARNING),
        (reading.empty_at, reading.full_at, _SCALE),
    ):
        axes.add_patch(Wedge((0, 0), 1.0, _degrees(end), _degrees(start), width=0.2, color=colour))
    for place, label in ((reading.empty_at, "E"), (reading.half_at, "½"), (reading.full_at, "F")):
        axes.plot(*zip(_point(place, 0.8), _point(place, 1.05), strict=True), color="black")
        axes.text(*_point(place, 1.16), label, ha="center", va="center", fontsize=11)
    x, y = _point(reading.needle_at, 0.9)
    axes.plot((0.0, x), (0.0, y), color="black", linewidth=2.0, marker="o", markevery=[0])


def _bar(axes: Axes, reading: GaugeReading) -> None:
    unlit = reading.scale_segments - reading.lit_segments
    colours = [_WARNING] * reading.warning_segments + [_SCALE] * reading.lit_segments
    colours += [_UNLIT] * unlit
    pitch = 2.0 / len(colours)
    for index, colour in enumerate(colours):
        axes.add_patch(Rectangle((index * pitch - 1.0, -0.4), 0.85 * pitch, 0.2, color=colour))
