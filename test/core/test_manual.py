"""The manual stays in step with the code."""

import re
from pathlib import Path

import pytest

from ampgraph.manual.__main__ import PAGES as GENERATED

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
