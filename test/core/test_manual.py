"""The manual stays in step with the code."""

import re
from pathlib import Path

import pytest

from ampgraph.manual.__main__ import PAGES as GENERATED
from ampgraph.rig import load_rig
from power_common.cell import load_cell

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    """As a git host makes them. `make docs` checks those of the site."""
    headings = re.findall(r"^#+ (.+)$", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_page_is_what_the_code_generates(name):
    assert (ROOT / "docs" / name).read_text("utf-8") == GENERATED[name](), "run 'make reference'"


def test_every_kind_of_injected_fault_has_a_meaning():
    rows = (ROOT / "docs/shipped.md").read_text("utf-8").partition("| Kind |")[2].splitlines()
    assert "| `frozen` | The driver repeats its last readings under new stamps |  |" in rows
    assert [row for row in rows if "` |  |" in row] == [], "add a '#:' comment to the kind"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_example_of_a_test_passes():
    page = (ROOT / "docs/how-to/testing.md").read_text("utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    names["test_a_frozen_driver_stops_the_charge"]()


@pytest.mark.parametrize(
    "name", ["can", "charging", "limits", "own-battery", "rigs", "testing", "vehicle"]
)
def test_the_examples_of_rigs_and_cells_are_accepted(name, tmp_path):
    """A block that names no base is a part of a rig. One that needs a reader's file is left out."""
    page = (ROOT / f"docs/how-to/{name}.md").read_text("utf-8")
    blocks = [x for x in re.findall(r"```yaml\n(\w.*?)```", page, re.DOTALL) if "my_" not in x]
    assert blocks
    for text in blocks:
        is_rig = bool(re.search("(?m)^(nodes|packs):", text))
        base = "extends: robot_pack\n" if is_rig and "extends:" not in text else ""
        (path := tmp_path / "example.yaml").write_text(base + text, "utf-8")
        (load_rig if is_rig else load_cell)(str(path))
