"""No trip is lost in silence, and no save holds up a step."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ampgraph.rig import load_rig
from battery_nodes.protection.node import Protection, ProtectionSettings
from charger_nodes.control.node import ChargerControl, ChargerControlSettings
from power_common.errors import InputError
from power_common.runtime import Runtime, RuntimeSettings
from power_common.signals.battery import Battery
from power_common.state import storage
from power_common.state.kept_changes import KeptDeactivation
from power_common.state.state_file import StateFile

HOLDER = """
import sys
from battery_nodes.protection.node import Protection, ProtectionSettings
from power_common.runtime import Runtime, RuntimeSettings
held = Runtime("node", Protection(ProtectionSettings()), RuntimeSettings(state_dir=sys.argv[1]))
print(flush=True)
sys.stdin.read()
"""


def protection(pack, folder):
    settings = RuntimeSettings(state_dir=str(folder), save_every_s=1000.0)
    return Runtime("node", Protection(ProtectionSettings(pack=pack)), settings)


def feed(runtime, current_a, steps=10):
    """The pack is rated for 30 A, and trips at 45 A."""
    for _ in range(steps):
        time_s = runtime.time_s + 0.1
        runtime.component.inputs[0].value = Battery(
            time_s, 14.8 + 0.04 * current_a, current_a, 25.0
        )
        runtime.step(time_s)
    return runtime.component.outputs[0].value


def trip(runtime):
    feed(runtime, 0.0)
    assert feed(runtime, -60.0, 30).state == "tripped"


def test_no_flipped_bit_gets_past_the_spare(tmp_path):
    file = StateFile(tmp_path / "state.json")
    file.save({"soc": 0.5})
    whole = file.path.read_bytes()
    for bit in range(8 * len(whole)):
        flipped = int.from_bytes(whole, "little") ^ 1 << bit
        file.path.write_bytes(flipped.to_bytes(len(whole), "little"))
        assert file.load()[0] == {"soc": 0.5}


def test_a_later_format_in_both_copies_is_no_damage(tmp_path):
    file = StateFile(tmp_path / "state.json")
    file.save({"soc": 0.5})
    for path in tmp_path.iterdir():
        path.write_text(path.read_text().replace('"format": 1', '"format": 3'))
    with pytest.raises(InputError, match="upgrade ampgraph"):
        file.load()
    assert not list(tmp_path.glob("*.damaged"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_trip_on_a_full_disk_is_reported_with_it_and_saved_when_there_is_room(
    pack, tmp_path, monkeypatch
):
    monkeypatch.setattr(storage, "RETRY_S", 0.0)
    runtime, draft = protection(pack, tmp_path), tmp_path / ".node.json.draft"
    for current_a in [0.0] * 10 + [-60.0] * 30:
        draft.unlink(missing_ok=True)
        draft.symlink_to("/dev/full")
        permit = feed(runtime, current_a, 1)
    assert permit.state == "tripped"
    assert set(runtime.health.faults) == {*permit.faults, "state_not_saved"}
    feed(runtime, 0.0, 1)
    assert "state_not_saved" not in runtime.health.faults
    assert feed(protection(pack, tmp_path), 0.0).state == "tripped"


@pytest.mark.parametrize("damage", ["{", "[" * 100_000], ids=["cut", "nested"])
def test_the_warning_of_a_lost_trip_lasts_until_it_is_cleared(pack, tmp_path, damage):
    trip(protection(pack, tmp_path))
    for path in tmp_path.glob("node.json*"):
        path.write_text(damage)
    for _ in range(2):
        runtime = protection(pack, tmp_path)
        assert feed(runtime, 0.0).discharge_a == 30.0
        runtime.close()
        assert runtime.health.faults == ("trip_may_be_lost",)
    assert "lost trip is reset" in runtime.call("clear").message
    assert runtime.health.faults == protection(pack, tmp_path).health.faults == ()


def test_a_trip_that_the_spare_holds_is_not_lost(pack, tmp_path):
    trip(protection(pack, tmp_path))
    (tmp_path / "node.json").write_text("")
    runtime = protection(pack, tmp_path)
    assert runtime.health.faults == ("state_not_restored",)
    assert feed(runtime, 0.0).state == "tripped"


def test_a_relative_folder_is_the_rigs_and_takes_over_from_the_working_folder(
    pack, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("robot").mkdir()
    Path("robot/rig.yaml").write_text("extends: robot_pack\nruntime: {state_dir: state}\n")
    folder = load_rig("robot/rig.yaml").nodes[0].runtime.state_dir
    assert Path(folder) == tmp_path / "robot/state"
    trip(protection(pack, "state"))
    runtime = protection(pack, folder)
    assert feed(runtime, 0.0).state == "tripped"
    runtime.close()
    assert not list(Path("state").glob("node.json*"))

    protection(pack, "state").close()  # no trip, and no longer the only state
    assert feed(protection(pack, folder), 0.0).state == "tripped"


def test_a_second_process_is_refused_until_the_first_has_ended(pack, tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match="another running copy"):
            protection(pack, tmp_path)
        control = ChargerControl(ChargerControlSettings())  # it has no snapshot
        with pytest.raises(InputError, match="another running copy"):
            Runtime("node", control, RuntimeSettings(state_dir=str(tmp_path)))
        first.kill()
    assert protection(pack, tmp_path).health.faults == ()


def test_a_disk_that_hangs_holds_up_no_step_and_gets_the_trip_afterwards(pack, tmp_path):
    """Opening a pipe blocks until someone reads it."""
    runtime = protection(pack, tmp_path)
    runtime.storage.in_background = True
    os.mkfifo(draft := tmp_path / ".node.json.draft")
    runtime.save()
    trip(runtime)
    draft.read_bytes()
    while not (tmp_path / "node.json.spare").exists():
        time.sleep(0.005)
        runtime.storage.save_if_due()
    assert feed(protection(pack, tmp_path), 0.0).state == "tripped"


def test_a_damaged_note_of_deactivation_keeps_the_node_off(tmp_path):
    assert not KeptDeactivation(str(tmp_path), "node").deactivated
    (tmp_path / "node.lifecycle.json").write_text("{")
    for _ in range(2):
        assert KeptDeactivation(str(tmp_path), "node").deactivated
