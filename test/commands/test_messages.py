"""Odd input gives a result or one message, and never a traceback."""

import resource
import signal

import numpy as np
import pytest

import ampgraph
from ampgraph.cli import main
from ampgraph.rig import MAX_ENTRIES, load_rig, parse_changes

LATIN_1 = "caf\udce9"


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [(t, 4.1 - 1e-4 * t - 0.05 * (t // 9 % 2), -1.0 - t // 9 % 2) for t in range(99)]
    np.savetxt(f"{LATIN_1}.csv", rows, "%g", ",", header="time_s,voltage_v,current_a", comments="")


def test_a_name_that_is_not_utf_8_is_fitted_and_replayed():
    log, cell = f"{LATIN_1}.csv", f"{LATIN_1}.yaml"
    assert main(["fit", log, "--chemistry=li_ion", "--capacity=3", "--out", cell]) == 0
    assert ampgraph.load_cell(cell).name == "caf?"
    assert main(["replay", log, "--cell", cell, "--engine=direct", "--bag=none"]) == 0


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("pack1.series=" + "[" * 50_000, "nest"),
        ("pack1" + ".a" * 5000 + "=1", "so many parts"),
        (f"pack1.cell={LATIN_1}.yaml", "not UTF-8"),
    ],
    ids=["value", "key", "bytes"],
)
def test_an_odd_setting_gets_a_short_message(setting, message):
    with pytest.raises(ampgraph.InputError, match=message) as raised:
        parse_changes([setting])
    assert len(str(raised.value)) < 200


def test_a_value_means_the_same_after_set_as_in_a_rig():
    assert parse_changes(["a=010", "b=1:30", "c="]) == {"a": 10, "b": "1:30", "c": ""}


def test_a_rig_with_too_many_packs_is_refused():
    with pytest.raises(ampgraph.InputError, match=f"packs: has {MAX_ENTRIES + 1} entries"):
        load_rig("robot_pack", {"packs": {f"p{n}": {} for n in range(MAX_ENTRIES)}})


@pytest.mark.parametrize("room_bytes", [2000, 40_000])
def test_a_full_disk_under_a_humble_bag_leaves_nothing(tmp_path, capsys, room_bytes):
    words = ["run", "robot_pack_sim", "--engine=direct", "--set=simulator.max_time_s=300"]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN  # as Python sets it
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, limits[1]))
    try:
        status = main([*words, "--bag=humble", "--out=out"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2
    assert "free space" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
