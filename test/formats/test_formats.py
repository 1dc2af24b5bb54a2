"""What any release has stored opens whole. Each folder here is a format's, and never changes."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from ampgraph.cli import main
from ampgraph.rig import load_rig
from driver_nodes.logs import LogOptions, read_log
from power_common.cell import cell_file, load_cell
from power_common.component import HEALTHY
from power_common.runtime import Runtime, RuntimeSettings
from power_common.settings import as_data
from power_common.state import state_file

HERE = Path(__file__).parent
VERSIONS = sorted(path.name for path in HERE.glob("[0-9]*"))
STATES = sorted(HERE.glob("*/state/*/*.json"))


def assert_holds(whole, part):
    """Every value that was stored is there; a later release may have added more."""
    if isinstance(part, dict):
        for key, value in part.items():
            assert_holds(whole[key], value)
    elif isinstance(part, list):
        for found, value in zip(whole, part, strict=True):
            assert_holds(found, value)
    else:
        assert whole == pytest.approx(part, nan_ok=True)


def test_there_is_a_sample_of_the_present_formats():
    assert {str(cell_file.FORMAT), str(state_file.FORMAT)} <= set(VERSIONS)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_cell_file_opens_whole(version):
    path = HERE / version / "cell.yaml"
    written = yaml.safe_load(path.read_text())
    del written["format"]
    assert_holds(as_data(load_cell(str(path))), written)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_rig_file_opens_whole(version):
    rig = load_rig(str(HERE / version / "rig.yaml"))
    nodes = {node.name: node for node in rig.nodes}
    assert rig.packs["pack1"].capacity_ah == 3 * 2.0
    assert nodes["simulator"].settings.truth["pack1"].faults["stuck"].at_s == 900
    assert nodes["pack1_estimation"].settings.initial_soc == 0.4
    assert nodes["charge_manager"].runtime.events["halt"].call == "stop"
    assert nodes["charger_control"].runtime.watchdog_s == 2


@pytest.mark.parametrize("version", VERSIONS)
def test_a_run_s_bag_is_read_and_replayed(version, tmp_path):
    bag, rig = HERE / version / "bag", HERE / version / "rig.yaml"
    log = read_log(bag, LogOptions(topic="/pack1/raw"))
    assert log.current_a.max() == pytest.approx(0.5 * 6.0, abs=0.1)  # the rig charges at 0.5 C
    words = ["replay", str(bag), "--rig", str(rig), "--engine", "direct", "--out", str(tmp_path)]
    assert main(words) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["ticks"] == len(log)
    assert summary["packs"]["pack1"]["soc"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("path", STATES, ids=lambda path: str(path.relative_to(HERE)))
def test_stored_state_opens_whole(path, tmp_path):
    """The folder is named after the shipped rig that wrote the file."""
    (node,) = (node for node in load_rig(path.parent.name).nodes if node.name == path.stem)
    shutil.copy(path, tmp_path)
    runtime = Runtime(node.name, node.build(), RuntimeSettings(state_dir=str(tmp_path)))
    assert runtime.health == HEALTHY
    assert_holds(runtime.component.snapshot(), json.loads(path.read_text())["state"])
