"""Released module names give the same objects as the new ones."""

import importlib
import pickle
import re
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import pytest

from power_common import moved
from power_common.moved import MOVED, RENAMED

pytestmark = pytest.mark.filterwarnings("ignore:.* is deprecated:DeprecationWarning")


@pytest.mark.parametrize("old", MOVED)
def test_an_old_name_gives_the_same_objects(old):
    module = importlib.import_module(old)
    if isinstance(MOVED[old], str):
        assert module is importlib.import_module(MOVED[old])
        return
    offered = {}
    for home in reversed(MOVED[old]):
        offered |= vars(importlib.import_module(home))
    own = {key for key in offered if f"{old}:{key}" not in RENAMED and key[0] != "_"}
    assert own
    for key in own:
        is_its_own = key in vars(module)
        assert getattr(module, key) is offered[key] or is_its_own


@pytest.mark.parametrize("old", RENAMED)
def test_an_old_spelling_gives_the_same_object(old):
    module, name = old.split(":")
    found = attrgetter(name)(importlib.import_module(module))
    home, _, new = RENAMED[old].rpartition(":")
    owner = importlib.import_module(home or module)
    if "." in name:
        owner = getattr(owner, name.partition(".")[0])
    assert found == getattr(owner, new, None) or isinstance(found, property)


def test_a_superseded_name_warns():
    program = "from power_common.moved import forwarding"
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, timeout=60, check=True
    )
    assert b"power_common.moved.forwarding is deprecated" in done.stderr


def test_only_the_table_leads_to_superseded_code():
    source = Path(moved.__file__).parents[1]
    today = [path for path in source.rglob("*.py") if "_compat" not in path.parts]
    assert not [
        path for path in today if re.search(r"(from|import) \S*_compat", path.read_text("utf-8"))
    ]


@pytest.mark.parametrize(
    "program",
    [
        "from ampgraph.logs.bags.read import read_bag as old\n"
        "from driver_nodes.logs.formats.bags.read import read_bag as new",
        "import battery_nodes.estimator, battery_nodes.estimation.estimator as new\n"
        "old = battery_nodes.estimator",
        "from battery_nodes import soc_tuning as old\n"
        "import battery_nodes.estimation.filter.tuning as new",
        "from battery_nodes.sensing import *\nold = Calibration\n"
        "from battery_nodes.sensing.conditioner import Calibration as new",
    ],
)
def test_an_old_name_works_as_a_programs_first_import(program):
    command = [sys.executable, "-W", "error", "-c", f"{program}\nprint(old is new)"]
    assert subprocess.check_output(command, text=True, timeout=60) == "True\n"


def test_a_pickle_that_names_an_old_module_loads():
    assert pickle.loads(b"cbattery_nodes.contactors\nPhase\n.").__name__ == "Phase"


@pytest.mark.parametrize("name", ["ampgraph.logs.nothing", "battery_nodes.nothing"])
def test_a_name_that_never_was_is_not_found(name):
    with pytest.raises(ModuleNotFoundError, match=name):
        importlib.import_module(name)
