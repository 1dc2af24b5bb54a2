"""Options and output that several commands share."""

import argparse
import sys
from collections.abc import Iterable


def add_set_argument(parser: argparse.ArgumentParser, example: str) -> None:
    """Add `--set`, whose words `rig.parse_changes` reads."""
    about = f"change a setting, like {example}"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=about)


def warn(name: object, warnings: Iterable[str]) -> None:
    """Print warnings about a file."""
    for warning in warnings:
        print(f"ampgraph: warning: {name}: {warning}", file=sys.stderr)
