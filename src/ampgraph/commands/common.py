"""Options and output that several commands share."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from ampgraph.output.writing import Kind, writing
from ampgraph.rig import Rig
from power_common.files import shipped, user_path
from power_common.settings import leaves


def add_set_argument(parser: argparse.ArgumentParser, example: str) -> None:
    """Add `--set`, whose words `rig.parse_changes` reads."""
    about = f"change a setting, like {example}"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=about)


def add_empty_voltage_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--empty-voltage`, which `log_options.pack_from` reads."""
    about = "one cell's discharge cut-off, from its data sheet (default: the cell file's)"
    parser.add_argument("--empty-voltage", type=float, metavar="V", help=about)


def add_force_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--force`."""
    about = "replace a file that is not an earlier result of this kind; never an input"
    parser.add_argument("--force", action="store_true", help=about)


def output(
    arguments: argparse.Namespace, path: Path, kind: Kind, *others: Path
) -> AbstractContextManager[Path]:
    """Give `writing` of a command's file. It spares `others`, and the logs, cell and DBC file."""
    given = vars(arguments)
    logs = [Path(x) for x in given.get("logs", [given.get("log")]) if x]
    files = (_input_path(given[option]) for option in ("cell", "dbc") if given.get(option))
    return writing(
        path, kind, [*logs, *filter(Path.is_file, files), *others], given.get("force", False)
    )


def files_read(rig: Rig) -> Iterator[Path]:
    """List the cells, logs, bags and cycles that a rig's nodes read."""
    for node in rig.nodes:
        for leaf in leaves(node.settings):
            if leaf.name.endswith(("_file", ".cell")) and leaf.value:
                yield _input_path(str(leaf.value))


def _input_path(name: str) -> Path:
    return shipped("cell").get(name.lower()) or user_path(name)


def warn(name: object, warnings: Iterable[str]) -> None:
    """Print warnings about a file."""
    for warning in warnings:
        print(f"ampgraph: warning: {name}: {warning}", file=sys.stderr)
