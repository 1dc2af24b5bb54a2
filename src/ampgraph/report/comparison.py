"""The page of `ampgraph compare`."""

import math

import matplotlib as mpl
from matplotlib.figure import Figure

from ampgraph.comparing import Outcome
from ampgraph.report.page import page_of
from ampgraph.report.parts import STYLE, Section, Table, new_figure, time_unit
from ampgraph.rig import Rig


def render(
    rig: Rig, table: list[list[str]], variants: list[dict[str, str]], outcomes: list[Outcome]
) -> str:
    """Give the page: the table, whose first row is its header, and the overlaid plots."""
    labels = [", ".join(variant.values()) for variant in variants]
    with mpl.rc_context(STYLE):
        plots = overlay(labels, outcomes, ", ".join(variants[0]))
        section = Section("Variants", [Table(table[0], table[1:]), plots])
        return page_of(rig.name, rig.description, [section])[0]


def overlay(labels: list[str], outcomes: list[Outcome], keys: str) -> Figure:
    """Draw a panel for each curve, with a line for each variant."""
    titles = list(dict.fromkeys(title for outcome in outcomes for title in outcome.curves))
    unit_s, time_label = time_unit(max(outcome.times_s[-1] for outcome in outcomes))
    figure, panels = new_figure(max(len(titles), 1), height=1.7, share_x=True)
    for axes, title in zip(panels, titles, strict=False):
        for label, outcome in zip(labels, outcomes, strict=True):
            values = outcome.curves.get(title, math.nan * outcome.times_s)
            axes.plot(outcome.times_s / unit_s, values, label=label)
        axes.set(title=title)
    panels[-1].set(xlabel=time_label)
    figure.legend(panels[0].lines, labels, title=keys, loc="outside upper right", ncols=6)
    return figure
