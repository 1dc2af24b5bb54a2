"""The manual stays in step with the code."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(("module", "page"), [("reference", "reference"), ("fault_page", "faults")])
def test_a_generated_page_is_what_the_code_generates(module, page):
    command = [sys.executable, "-X", "utf8", "-m", f"ampgraph.{module}"]
    generated = subprocess.check_output(command, encoding="utf-8", timeout=60)
    assert (ROOT / f"docs/{page}.md").read_text("utf-8") == generated, "run 'make reference'"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
