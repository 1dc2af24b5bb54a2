"""Writes every generated page into a folder: `python -m ampgraph.manual docs`."""

import argparse
from pathlib import Path

from ampgraph.manual.commands import command_page
from ampgraph.manual.faults import fault_page
from ampgraph.manual.public_names import python_page
from ampgraph.manual.shipped import shipped_page
from ampgraph.reference import reference

PAGES = {
    "commands.md": command_page,
    "faults.md": fault_page,
    "python.md": python_page,
    "reference.md": reference,
    "shipped.md": shipped_page,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for name, page in PAGES.items():
        (folder / name).write_text(page(), "utf-8")
