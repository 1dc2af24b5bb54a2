"""The `ampgraph` command."""

import argparse
import importlib
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

from power_common.errors import InputError, RunError
from power_common.libraries import needing

COMMANDS = {
    "setup": "write a rig from a driver's topic or its log",
    "serve": "run a live rig in one process",
    "run": "run a rig against the simulator, and write a report",
    "compare": "run variants of a rig on all cores, and set them side by side",
    "replay": "pass a log or bag through the nodes, and write a report",
    "estimate": "estimate SOC over a log, without ROS",
    "fit": "make a cell file from logs",
    "export": "write what an estimation node has learned as a cell file",
    "calibrate": "make an alkaline cell's positive-plate tables",
    "inspect": "show what was understood from a log",
    "monitor": "show a running graph in the terminal",
    "history": "show what has happened to each pack, from robots' state folders",
    "compile": "compile the estimator and the vehicle, to make offline runs quicker",
    "params": "print a rig as a ROS parameter file",
}
TOOL_LIBRARIES = "lz4 matplotlib rosbags scipy tqdm zstandard"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand. The status is 2 for bad input, 1 for a failed run, 130 if interrupted."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # any name or unit can be printed, in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _Parser(prog="ampgraph", description="Battery and charger management for ROS 2.")
    if "--version" in words[:1]:  # looking it up takes a while
        from importlib.metadata import version  # noqa: PLC0415

        print(f"ampgraph {version('ampgraph')}")
        return 0
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    try:
        for name, purpose in COMMANDS.items():
            subparser = subparsers.add_parser(name, help=purpose, description=purpose)
            if words[:1] == [name]:  # import only this one: some need heavy libraries
                with needing(TOOL_LIBRARIES, name):
                    module = importlib.import_module(f"ampgraph.commands.{name}")
                module.add_arguments(subparser)
                subparser.set_defaults(execute=module.execute)
        arguments = parser.parse_args(words)
        return int(arguments.execute(arguments))
    except (InputError, RunError) as error:
        print(f"ampgraph: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except UnicodeEncodeError as error:
        name = next(x for x in error.object.split() if error.object[error.start] in x)
        print(f"ampgraph: {name!a}: is not UTF-8; rename the file or folder", file=sys.stderr)
        return 2
    except BrokenPipeError:
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        cure = "check the path, its permissions and the free space"
        print(f"ampgraph: {place}{error.strerror or error}; {cure}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
