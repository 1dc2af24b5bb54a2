"""The manual's list of public names is true of the code."""

import importlib
import re
from pathlib import Path

import pytest

from ampgraph.manual.public_names import public_names

ROOT = Path(__file__).parents[2]
PUBLIC = public_names()
NEED_ROS = ("ampgraph.launching", "ampgraph.testing")


@pytest.mark.parametrize("module", PUBLIC)
def test_a_listed_name_is_today_s(module):
    if module in NEED_ROS:
        source = (ROOT / "src" / f"{module.replace('.', '/')}.py").read_text("utf-8")
        assert set(PUBLIC[module]) == set(re.findall(r"(?m)^(?:class|def) ([a-zA-Z]\w*)", source))
    else:
        found = importlib.import_module(module)
        assert found.__name__ == module
        assert set(PUBLIC[module]) <= set(dir(found))


def test_the_manual_s_examples_import_only_public_names():
    packages = "|".join(path.parent.name for path in ROOT.glob("src/*/__init__.py"))
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        imports = re.findall(rf"from ((?:{packages})[\w.]*) import (.+)", page.read_text("utf-8"))
        for module, names in imports:
            assert set(re.findall(r"\w+", names)) <= set(PUBLIC.get(module, ())), page.name
