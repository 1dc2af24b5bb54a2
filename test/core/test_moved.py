"""Released module names give the same objects as the new ones."""

import importlib
import pickle
import subprocess
import sys

import pytest

from power_common.moved import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_an_old_name_gives_the_same_objects(old):
    module = importlib.import_module(old)
    if isinstance(MOVED[old], str):
        assert module is importlib.import_module(MOVED[old])
        assert module.__spec__.name == MOVED[old]
        return
    for home in MOVED[old]:
        offered = vars(importlib.import_module(home)).items()
        own = {key: value for key, value in offered if getattr(value, "__module__", "") == home}
        assert own
        assert all(getattr(module, key) is value for key, value in own.items())


@pytest.mark.parametrize(
    "program",
    [
        "from ampgraph.logs.bags.read import read_bag as old\n"
        "from driver_nodes.logs.bags.read import read_bag as new",
        "import battery_nodes.estimator, battery_nodes.estimation.estimator as new\n"
        "old = battery_nodes.estimator",
        "from battery_nodes import soc_tuning as old\n"
        "import battery_nodes.estimation.soc_tuning as new",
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
