"""The page of commands and their options, from the parsers."""

import argparse
import importlib
import re
from collections.abc import Iterator
from typing import Any

from ampgraph.cli import COMMANDS
from ampgraph.commands.log_options import add_log_arguments
from ampgraph.manual.tables import markdown_table

_INTRODUCTION = """# Commands

Generated from the code by `make reference`. `ampgraph COMMAND --help` prints the same.

The exit status is 0 on success, 1 if a run failed, 2 for bad input, and 128 plus the signal's
number if a run was interrupted. A message about bad input names the file, the place and the cure.
"""
_HEADER = ("Argument", "Meaning")
_LOG_GROUP = "reading the log"


def command_page() -> str:
    """Give the page. The options that all readers of logs share are listed once."""
    parts = [_INTRODUCTION]
    for name, purpose in COMMANDS.items():
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"ampgraph.commands.{name}").add_arguments(parser)
        groups = _groups(parser)
        more = " It also takes [the options for logs](#options-for-logs)."
        parts.append(f"## `ampgraph {name}`\n")
        parts.append(f"{_capitalised(purpose)}.{more if groups.pop(_LOG_GROUP, None) else ''}\n")
        parts.append(markdown_table(_HEADER, [row for g in groups.values() for row in _rows(g)]))
    add_log_arguments(parser := argparse.ArgumentParser(add_help=False))
    logs = _groups(parser)[_LOG_GROUP]
    parts += [
        "## Options for logs\n",
        f"{logs.description}\n",
        markdown_table(_HEADER, _rows(logs)),
    ]
    return "\n".join(parts)


def _groups(parser: argparse.ArgumentParser) -> dict[str | None, Any]:
    """Argparse has no public way to list its arguments."""
    return {group.title: group for group in parser._action_groups}


def _rows(group: Any) -> Iterator[tuple[str, str]]:
    for action in (x for x in group._group_actions if x.help != argparse.SUPPRESS):
        value = action.metavar or " or ".join(action.choices or ()) or action.dest.upper()
        value = " ".join(value) if isinstance(value, tuple) else value
        value = {0: "", "+": f"{value} ...", "*": f"{value} ...", "...": "..."}.get(
            action.nargs, value
        )
        usage = f"{', '.join(action.option_strings)} {value}".strip()
        required = " (required)" if action.required and action.option_strings else ""
        yield f"`{usage}`", _capitalised(action.help % vars(action)) + required


def _capitalised(text: str) -> str:
    """Begin with a capital, unless the first word is a name such as li_ion."""
    return text[0].upper() + text[1:] if re.match(r"[a-z']+[ ;]", text) else text
