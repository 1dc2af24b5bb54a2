import importlib.util
import os
import platform
import signal
import sys

import pytest

from ampgraph.engines.record import simulate
from measured_data import DATA, absent
from power_common.cell import Pack

pytest_plugins = ["lacking"]

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already fill the cores
# A shell ignores SIGINT in what it starts in the background, and the nodes would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_ignore_collect(collection_path, config):
    """Spare each worker that runs timed tests the import of every other test."""
    is_timed = config.option.markexpr.startswith(("timed", "alone"))
    if is_timed and collection_path.match("test_*.py"):
        return "mark.timed" not in collection_path.read_text("utf-8") or None
    return None


@pytest.fixture(scope="session")
def data():
    """The folder of measured data that AMPGRAPH_DATA names."""
    if not DATA.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(absent(DATA))
    return DATA


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keeps stored state and ROS logs out of the developer's own home folder."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path_factory.getbasetemp() / "matplotlib"))
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    return folder


@pytest.fixture(scope="session")
def ros():
    """Real rclpy. Where CI can have it, its absence is a failure."""
    if importlib.util.find_spec("rclpy") is None:
        required = os.environ.get("CI") == "true" and platform.machine() == "x86_64"
        (pytest.fail if required and sys.platform == "linux" else pytest.skip)("rclpy is absent")


@pytest.fixture
def graph(ros, tmp_path, tmp_path_factory, request):
    """A DDS domain of the test's own, in which it starts nodes and listens to them."""
    from processes import running_graph  # noqa: PLC0415 - it imports rclpy

    has_company = "PYTEST_XDIST_WORKER" in os.environ and request.node.get_closest_marker("timed")
    lock = tmp_path_factory.getbasetemp().parent / "starts" if has_company else None
    with running_graph(tmp_path, lock) as started:
        yield started


# Round figures, so that every expected value is a hand calculation. Voltages and temperatures are
# the Li-ion defaults: 4.215/4.22/4.25 V, 2.5/2.475/2.4 V, and charging between 0 and 50 degrees.
CELL = """
format: 1
chemistry: li_ion
capacity_ah: 10
circuit: {soc: [0, 1], ocv_v: [3.0, 4.2], resistances_ohm: [[[0.01, 0.01]]]}
"""


@pytest.fixture(scope="session")
def pack(tmp_path_factory):
    """Four 10 Ah cells, rated for 10 A in and 30 A out."""
    path = tmp_path_factory.mktemp("cell") / "round.yaml"
    path.write_text(CELL)
    return Pack(cell=str(path), series=4)


@pytest.fixture(scope="session")
def docked():
    """Run the simulated robot from the moment it docks."""

    def run(seconds=None, step_s=0.1, faults=(), clear_at=(), soc=0.5, **changes):
        settings = {
            "simulator.dock": {"work_s": 0, "step_s": step_s},
            "simulator.max_time_s": seconds or 1e6,
            "simulator.truth.pack1.soc": soc,
            "simulator.truth.pack1.faults": {
                f"fault{n}": {"kind": kind, "at_s": at_s, "for_s": for_s}
                for n, (kind, at_s, for_s) in enumerate(faults)
            },
            "protection.runtime.events": {
                f"clear{n}": {"at_s": at_s, "call": "clear"} for n, at_s in enumerate(clear_at)
            },
        }
        changes = {key.replace("__", "."): value for key, value in changes.items()}
        return simulate("robot_pack_sim", settings | changes)

    return run
