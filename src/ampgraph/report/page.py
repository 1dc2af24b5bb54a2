"""Laying sections out as one HTML file that needs no network and runs no script."""

import base64
import importlib
import io
import pkgutil
from html import escape

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from ampgraph.output.thinning import extremes
from ampgraph.report import overview, sections
from ampgraph.report.parts import STYLE, Section, Table
from ampgraph.run import Run

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2126; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h1 + p { margin-top: 0; color: #59636e }
h2 { border-bottom: 1px solid #d8dee4; margin-top: 2.2rem }
ul { background: #f3f7fa; border-left: 4px solid #0072b2; padding: .7rem 1rem .7rem 2rem }
ul:empty { display: none } img { width: 100% } .table { overflow-x: auto; overflow-wrap: normal }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
td:not(:last-child) { white-space: nowrap }
th, td { padding: .25rem 1.2rem .25rem 0; text-align: left; vertical-align: top;
         border-bottom: 1px solid #e8ebee }
"""
_COLUMNS = 1500
"""More than a plot has pixels across."""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_METHODS = [
    importlib.import_module(f"{sections.__name__}.{module.name}")
    for module in pkgutil.iter_modules(sections.__path__)
]


def render(run: Run) -> tuple[str, list[str]]:
    """Give a run's report, and its headlines."""
    with mpl.rc_context(STYLE):
        found = [overview.section(run)]
        if len(run.times_s) > 1:
            found += [section for module in _METHODS if (section := module.section(run))]
        found.insert(1 if run.fault_totals else len(found), overview.faults(run))
        found.append(overview.graph(run))
        return page_of(run.rig.name, run.rig.description, found)


def page_of(name: str, description: str, found: list[Section]) -> tuple[str, list[str]]:
    """Give a page of sections, and its headlines. Call it under `STYLE`."""
    body = "\n".join(map(_section, found))
    headlines = [
        line
        for section in found
        for line in ([section.brief] if section.brief else section.headlines)
    ]
    title = escape(name)
    page = (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title} - ampgraph</title><style>{_CSS}</style>\n"
        f"<h1>{title}</h1><p>{escape(description)}</p>\n"
        f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in headlines)}</ul>\n{body}</html>\n"
    )
    return page, headlines


def _section(section: Section) -> str:
    parts = [f"<h2>{escape(section.title)}</h2>"]
    for part in (*(section.headlines if section.brief else ()), *section.parts):
        if isinstance(part, Figure):
            parts.append(_image(part, section.title))
        elif isinstance(part, Table):
            rows = [("th", part.header), *(("td", row) for row in part.rows)]
            cells = ("".join(f"<{tag}>{escape(c)}</{tag}>" for c in row) for tag, row in rows)
            body = "".join(f"<tr>{row}</tr>" for row in cells)
            parts.append(f'<div class="table"><table>{body}</table></div>')
        else:
            parts.append(f"<p>{escape(part)}</p>")
    return "\n".join(parts)


def _image(figure: Figure, fallback: str) -> str:
    titles = (axes.get_title("left") or axes.get_ylabel() for axes in figure.axes)
    _lighten(figure)
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", dpi=150, metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{escape(", ".join(filter(None, titles)) or fallback)}" src="{source}">'


def _lighten(figure: Figure) -> None:
    """Bound a figure's size: a long curve keeps its outline, and a long area becomes pixels."""
    for axes in figure.axes:
        for line in axes.lines:
            x, y = np.asarray(line.get_xydata()).T
            if len(x) <= 4 * _COLUMNS:
                continue
            if line.get_linestyle() == "None" or not (np.diff(x) >= 0.0).all() or x[0] == x[-1]:
                line.set_rasterized(True)
                continue
            columns = ((x - x[0]) / (x[-1] - x[0]) * _COLUMNS).astype(np.intp)
            edges = np.diff(columns) > 0
            kept = extremes(y, columns) | np.append(edges, True) | np.insert(edges, 0, True)
            line.set_data(x[kept], y[kept])
        for area in axes.collections:
            if sum(map(len, area.get_paths())) > 4 * _COLUMNS:
                area.set_rasterized(True)
