"""A history as tables of text, for the terminal and the report."""

import time
from collections.abc import Sequence

from ampgraph.history.ageing import END_SOH
from ampgraph.history.merging import FIRST_DATE_S, Entry, History
from ampgraph.output.wording import duration

Rows = Sequence[Sequence[str]]
"""The first is the header."""
_LAST_DATE_S = 2e11


def pack_rows(history: History) -> Rows:
    """Give a row for each pack."""
    header = ("Pack", "Health", "Resistance", "Cycles", "Hottest", "Faults, 30 days", "End of life")
    return [(*header, "Last seen", "In")] + [
        (
            name_of(x),
            _number(x["soh"], 100.0, " %") + _number(x["soh_std"], 100.0, "", " ±", ""),
            _number(x["resistance_ratio"], 100.0, " %"),
            f"{x['full_cycles'] or 0.0:,.1f}",
            _number(x["highest_temperature_c"], 1.0, " °C"),
            str(x["recent_faults"]) + (f" ({', '.join(x['standing'])})" if x["standing"] else ""),
            _end_of_life(x),
            date(x["last_seen"], "%Y-%m-%d"),
            x["file"].removesuffix("history.sqlite").rstrip("/.") or ".",
        )
        for x in history.packs
    ]


def event_rows(history: History, most: int) -> Rows:
    """Give the latest faults and charges, in the order of time."""
    entries = sorted(history.events[-most:] + history.charges[-most:], key=lambda x: x["time"])
    return [("Time (UTC)", "Pack", "Event", "Lasted", "Details")] + [
        (date(x["time"]), name_of(x), *(_fault(x) if "fault" in x else _charge(x)))
        for x in entries[-most:]
    ]


def name_of(entry: Entry) -> str:
    """Name a pack by its serial, or else by its slot."""
    return str(entry["serial"] or entry.get("name") or entry.get("pack") or "")


def date(time_s: float, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """Give a time by the clock, unless that was never set."""
    is_dated = FIRST_DATE_S < time_s < _LAST_DATE_S
    return time.strftime(form, time.gmtime(time_s)) if is_dated else f"{time_s:,.0f} s"


def aligned(rows: Rows) -> str:
    """Lay rows out for a terminal, to which no control character of a serial gets through."""
    cells = [[x if x.isprintable() else repr(x)[1:-1] for x in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _number(value: float | None, scale: float, unit: str, before: str = "", no: str = "?") -> str:
    return no if value is None else f"{before}{scale * value:.0f}{unit}"


def _end_of_life(pack: Entry) -> str:
    if pack["soh"] is not None and pack["soh"] <= END_SOH:
        return "reached"
    if pack["end_of_life"] is None:
        return "not yet known"
    likely, first, last = (
        date(pack[f"end_of_life{x}"], "%Y-%m") for x in ("", "_earliest", "_latest")
    )
    return f"{likely} ({first} to {last})"


def _fault(event: Entry) -> tuple[str, str, str]:
    lasted = "stands" if event["cleared"] is None else duration(event["cleared"] - event["time"])
    repeats = f" ({event['times']} times)" if event["times"] > 1 else ""
    return event["fault"] + repeats, lasted, event["message"]


def _charge(charge: Entry) -> tuple[str, str, str]:
    start, end = (_number(charge[name], 100.0, " %") for name in ("start_soc", "end_soc"))
    ending = ": ".join(filter(None, (charge["ended"] or "under way", charge["reason"])))
    details = f"{charge['charged_ah'] or 0.0:.3g} Ah, from {start} to {end}; {ending}"
    return "charge", duration(charge["duration_s"]), details
