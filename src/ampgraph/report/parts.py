"""What a report is made of. All text is plain; the page escapes it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timezone
from typing import Any

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ampgraph.run import Run
from power_common.circuit import Array

_DAY_S = 86400.0
_UNIX_TIMES_S = (5e8, 2.0**32)  # from 1985 on; a lower stamp counts from a start-up

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "grid.color": "#e8e8e8",
    "lines.linewidth": 1.2,
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "ampgraph",
    "text.parse_math": False,
}
"""Use as `matplotlib.rc_context(STYLE)`. Sections are drawn inside it."""


@dataclass
class Table:
    """A table with a header row."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass
class Section:
    """Paragraphs, tables and figures. The headlines go on top of the page, and to the terminal."""

    title: str
    parts: list[str | Table | Figure] = field(default_factory=list)
    headlines: list[str] = field(default_factory=list)
    brief: str = ""
    """One plain line that stands for the headlines, which then open the section instead."""


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 2.4, *, share_x: bool = False
) -> tuple[Figure, list[Axes]]:
    """Make a figure of the page's width, with a flat list of axes each `height` inches high."""
    figure = Figure(figsize=(10.0, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).flat)


def time_axis(run: Run) -> tuple[Array, str]:
    """Give the time of each tick since the first, in a unit that suits the run, and its label."""
    times_s = np.array(run.times_s) - run.times_s[0]
    unit_s, label = time_unit(times_s[-1])
    return times_s / unit_s, label


def time_unit(span_s: float) -> tuple[float, str]:
    """Give the seconds in a unit that suits a span of time, and the label of such an axis."""
    units = ((4 * _DAY_S, _DAY_S, "days"), (3 * 3600.0, 3600.0, "h"), (300.0, 60.0, "min"))
    unit_s, name = next(((s, n) for least, s, n in units if span_s >= least), (1.0, "s"))
    return unit_s, f"Time ({name})"


def _origin_s(run: Run) -> float:
    return float(run.results.get("player", {}).get("origin_s") or 0.0)


def clock_origin_s(run: Run) -> float | None:
    """Give what turns the run's times into Unix times, or None if it has no dates."""
    origin_s, (earliest_s, latest_s) = _origin_s(run), _UNIX_TIMES_S
    times_s = run.times_s or [0.0]
    is_dated = earliest_s < origin_s + min(times_s) and origin_s + max(times_s) < latest_s
    return origin_s if is_dated else None


def when(run: Run, time_s: float, *, with_date: bool = False) -> str:
    """Give a moment by the clock if the run has dates, and else as the run's own time."""
    if (origin_s := clock_origin_s(run)) is None:
        if 0.0 < _origin_s(run) < _DAY_S and run.duration_s < _DAY_S:  # a time of day, and no date
            return time.strftime("%H:%M:%S", time.gmtime(_origin_s(run) + time_s))
        if not 600.0 <= time_s < 100 * 3600.0:
            return f"{round(time_s, 3 if run.duration_s < 60.0 else 1):.10g} s"
        minutes, seconds = divmod(int(time_s), 60)
        return f"{int(time_s)} s ({minutes // 60}:{minutes % 60:02}:{seconds:02})"
    first, last, moment = (
        datetime.fromtimestamp(origin_s + t, timezone.utc)
        for t in (run.times_s[0], run.times_s[-1], time_s)
    )
    return (
        f"{moment:%Y-%m-%d %H:%M:%S}"
        if with_date or first.date() != last.date()
        else f"{moment:%H:%M:%S}"
    )


def set_time_axis(axes: Axes, run: Run) -> Array:
    """Label an x axis, by the clock if the run has dates, and give each tick's place on it."""
    if (origin_s := clock_origin_s(run)) is None or run.duration_s < 10.0:
        places, label = time_axis(run)
        axes.set_xlabel(label)
        return places
    set_date_axis(axes)
    axes.set_xlabel("Time (UTC, or the log's own clock if it names no zone)")
    return np.asarray((origin_s + np.array(run.times_s)) / _DAY_S)


def set_date_axis(axes: Axes) -> None:
    """Mark an x axis that counts days since 1970 with dates."""
    axes.xaxis.set_major_locator(locator := AutoDateLocator(timezone.utc))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, timezone.utc))  # type: ignore[no-untyped-call]


def stretches(places: Array, flags: Any) -> list[tuple[float, float]]:
    """Give the start and length of each unbroken run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    starts, ends = places[np.minimum(edges, len(places) - 1)].reshape(-1, 2).T
    return list(zip(starts.tolist(), (ends - starts).tolist(), strict=True))


def draw_stages(axes: Axes, places: Array, *lines: tuple[list[str], Any]) -> None:
    """Draw the stage at each tick, with a row for each stage. Each line comes with its style."""
    names = dict.fromkeys(stage for stages, _ in lines for stage in stages if stage)
    rows = {stage: row for row, stage in enumerate(names)}
    for stages, style in lines:
        levels = [rows.get(stage, np.nan) for stage in stages]
        axes.plot(places, levels, color=COLOURS[-1], drawstyle="steps-post", **style)
    axes.set_yticks(list(rows.values()), list(rows))
    axes.set(ylim=(max(len(rows), 1) - 0.5, -0.5), ylabel="Stage")


def draw_permit(axes: Axes, places: Array, run: Run, topic: str) -> None:
    """Shade the currents that a permit allows."""
    charge_a, discharge_a = (run.series(topic, name) for name in ("charge_a", "discharge_a"))
    axes.fill_between(places, -discharge_a, charge_a, color="#dcefe6", lw=0, label="permitted")
