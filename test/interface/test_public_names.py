"""The manual's list of public names is true of the code."""

import ast
import importlib
import re
from pathlib import Path

import pytest

import ampgraph

ROOT = Path(__file__).parents[2]
OWN, _, OTHERS = (ROOT / "docs/python.md").read_text("utf-8").partition("### Rigs and tests")
LISTED = {
    module: set(re.findall(r"`(\w+)`", names))
    for module, names in re.findall(r"^\| `([\w.]+)` \| (.*?) \|", OTHERS, re.MULTILINE)
}
NEED_ROS = ("ampgraph.launching", "ampgraph.testing")


def defined(module, kinds=(ast.ClassDef, ast.FunctionDef)):
    """Read the source, so that neither ROS nor the table of moved names is involved."""
    tree = ast.parse((ROOT / "src" / f"{module.replace('.', '/')}.py").read_text("utf-8"))
    return {node.name for node in tree.body if isinstance(node, kinds) and node.name[0] != "_"}


def test_the_package_s_own_names_are_listed():
    listed = "".join(re.findall(r"^\| (`.*?) \|", OWN, re.MULTILINE))
    assert set(re.findall(r"`(\w+)", listed)) == set(ampgraph.__all__)


@pytest.mark.parametrize("module", LISTED)
def test_a_listed_name_is_today_s(module):
    if module in NEED_ROS:
        assert LISTED[module] == defined(module)
    else:
        found = importlib.import_module(module)
        assert found.__name__ == module
        assert LISTED[module] <= vars(found).keys()


def test_every_signal_is_listed():
    for path in (ROOT / "src/power_common/signals").glob("[a-z]*.py"):
        module = f"power_common.signals.{path.stem}"
        assert LISTED.get(module) == defined(module, ast.ClassDef), module


def test_the_manual_s_examples_import_only_public_names():
    packages = "|".join(path.parent.name for path in ROOT.glob("src/*/__init__.py"))
    public = LISTED | {"ampgraph": set(ampgraph.__all__)}
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        imports = re.findall(rf"from ((?:{packages})[\w.]*) import (.+)", page.read_text("utf-8"))
        for module, names in imports:
            assert set(re.findall(r"\w+", names)) <= public.get(module, set()), page.name
