"""`ampgraph history`."""

import argparse
import csv
import json
import sys
from pathlib import Path
from typing import Any

from ampgraph.commands.common import add_force_argument
from ampgraph.history import files
from ampgraph.history.merging import Entry, History
from ampgraph.history.reading import read_history
from ampgraph.history.tables import aligned, event_rows, pack_rows
from ampgraph.output.tables import as_text
from ampgraph.output.writing import Kind, writing
from power_common.errors import InputError
from power_common.libraries import needing

_TABLES = ("packs", "events", "charges")
_PAGE = Kind("a report of a history", rb"<title>Pack history - ampgraph</title>")
_LATEST, _LATEST_OF_ONE = 10, 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    about = "a robot's runtime.state_dir, a copy of it, or a folder of such copies"
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help=about)
    parser.add_argument("--pack", metavar="SERIAL", help="only this pack, with more of its events")
    forms = parser.add_mutually_exclusive_group()
    forms.add_argument("--json", action="store_true", help="print everything, as JSON")
    forms.add_argument("--csv", action="store_true", help="print one table, as CSV")
    parser.add_argument("--table", choices=_TABLES, help="for --csv (default: packs)")
    parser.add_argument("--out", type=Path, metavar="FILE.html", help="also write a report")
    add_force_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Print the packs, worst first, and the latest events."""
    if arguments.table and not arguments.csv:
        raise InputError("--table chooses what --csv prints; give both")
    history = read_history(*arguments.folders, pack=arguments.pack)
    for warning in history.warnings:
        print(f"ampgraph: warning: {warning}", file=sys.stderr)
    if arguments.out:
        with needing("matplotlib", "--out"):
            from ampgraph.history.report import render  # noqa: PLC0415
        records = files.find(arguments.folders)
        with writing(arguments.out, _PAGE, records, arguments.force) as draft:
            draft.write_text(render(history), "utf-8", "replace")
        print(f"Report: {arguments.out}", file=sys.stderr)
    if arguments.json:
        print(json.dumps({"format": 1, **vars(history)}))
    elif arguments.csv:
        _print_csv(getattr(history, arguments.table or "packs"))
    else:
        _print_tables(history, _LATEST if arguments.pack is None else _LATEST_OF_ONE)
    return 0


def _print_tables(history: History, most: int) -> None:
    print(aligned(pack_rows(history)) if history.packs else "No pack has been seen yet.")
    if count := len(history.events) + len(history.charges):
        print(f"\n{aligned(event_rows(history, most))}")
    if count > most:
        more = "--pack SERIAL shows more, and " if most == _LATEST else ""
        print(f"These are the last {most} of {count:,}; {more}--json has them all.")


def _print_csv(entries: list[Entry]) -> None:
    names = [name for name in (entries[0] if entries else ()) if name != "trend"]
    writer = csv.writer(sys.stdout)
    writer.writerows([names] if names else [])
    writer.writerows([_cell(entry[name]) for name in names] for entry in entries)


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value)
    return as_text(value.replace("\0", "\\0")) if isinstance(value, str) else value
