"""`ampgraph compile`: builds the compiled copies that make long offline runs quicker."""

import argparse
import importlib

from ampgraph.compiling.building import build
from power_common.compiled import GROUPS
from power_common.libraries import needing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument("--only", choices=GROUPS, help="build this part alone")


def execute(arguments: argparse.Namespace) -> int:
    """Build each group."""
    with needing("ampgraph[fast]", "compile"):
        for library in ("mypyc", "setuptools"):
            importlib.import_module(library)
    for group in [arguments.only] if arguments.only else GROUPS:
        print(f"Compiling '{group}', which takes a minute or two.", flush=True)
        print(f"Wrote {build(group)}")
    return 0
