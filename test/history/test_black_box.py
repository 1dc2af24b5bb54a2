"""The black box, and its replay."""

import gzip
import json
import shutil
from dataclasses import replace
from math import nan

import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

from ampgraph import read_history
from ampgraph.cli import main
from ampgraph.engines.direct import DirectEngine
from ampgraph.engines.record import record
from ampgraph.replaying.black_box import BlackBoxEngine
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from battery_nodes.protection.node import Protection
from battery_nodes.protection.settings import ProtectionSettings
from battery_nodes.recorder import black_box
from power_common.cell import Pack
from power_common.files import shipped
from power_common.journal import journal_file
from power_common.journal.whole_state import Packer, Unpacker
from power_common.signals.battery import Battery, Link
from recorded_robot import START_S, RecordedRobot, finish_writing

SIMULATED = [name for name in shipped("rig") if any(x.simulated for x in load_rig(name).nodes)]


@pytest.fixture
def journal_only(monkeypatch):
    """As on a robot that lacks the library for bags; it also saves a second."""
    monkeypatch.setattr(black_box, "_TO_BAG", "no_such_library")


def bags(folder):
    return sorted((folder / "black_box").iterdir())


def replayed(bag):
    engine = BlackBoxEngine(bag)
    return record(engine.rig, engine)


def is_exact(run):
    found = run.results["player"]
    return found["repeated_steps"] and not (found["differing_steps"] or found["warnings"])


@pytest.fixture(scope="module")
def tripped(tmp_path_factory, pack):
    """50 A are drawn from 700 s on. The clock is set on the way, and the cell's file lost."""
    folder = tmp_path_factory.mktemp("tripped")
    own = Pack(cell=str(shutil.copy(pack.cell, folder / "cell.yaml")))
    robot = RecordedRobot(folder, own, 0.0).run(600, -5.0, step_s=1.0)
    robot.clock_s += START_S
    robot.run(100, step_s=1.0).run(30, -50.0, 3.2, step_s=1.0).close()
    (folder / "cell.yaml").unlink()
    (bag,) = bags(folder)
    return bag, next(permit for permit in robot.permits if permit.state == "tripped")


def test_the_replay_trips_at_the_same_sample(tripped):
    bag, permit = tripped
    run = replayed(bag)
    assert next(x for x in run.values("pack1/permit") if x and x.state == "tripped") == permit
    assert is_exact(run)
    assert 300 <= permit.time_s - run.times_s[0] <= 400
    assert run.times_s[-1] - permit.time_s == 5


def test_it_is_a_bag_that_other_tools_read(tripped):
    bag, permit = tripped
    with next(bag.glob("*.mcap")).open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        samples = [x.decoded_message for x in reader.iter_decoded_messages(["/pack1/raw"])]
    stamps = sorted({sample.header.stamp.sec for sample in samples})
    assert stamps == list(range(stamps[0], int(permit.time_s) + 6))
    assert samples[-1].voltage == pytest.approx(12.8, abs=0.01)
    assert bag.name.endswith("_discharge_overcurrent")


def test_options_need_a_rig_and_a_cut_journal_plays_as_far_as_it_goes(tripped, tmp_path, capsys):
    assert main(["replay", str(tripped[0]), "--set", "pack1.series=5"]) == 2
    assert "give --rig" in capsys.readouterr().err
    whole = (tripped[0] / journal_file.NAME).read_bytes()
    (tmp_path / journal_file.NAME).write_bytes(whole[: len(whole) // 2])
    assert replayed(tmp_path).results["player"]["warnings"] == ["the journal is cut short"]


@pytest.mark.usefixtures("journal_only")
def test_a_timer_that_began_before_the_bag_ends_at_the_same_sample(tmp_path, pack):
    """With no voltage, the contactors open once the pack may be empty: here, after many minutes."""
    robot = RecordedRobot(tmp_path, pack).run(20, step_s=1.0)
    while "voltage_timeout" not in robot.permits[-1].faults:
        robot.run(1, -5.0, nan, step_s=1.0)
        assert robot.clock_s < START_S + 7200
    robot.close()
    run = replayed(bags(tmp_path)[-1])
    assert run.times_s[0] > START_S + 30
    assert [x.time_s for x in run.values("pack1/permit") if "voltage_timeout" in x.faults] == [
        robot.clock_s
    ]


@pytest.mark.usefixtures("journal_only")
def test_calls_values_and_changed_settings_are_repeated(tmp_path, pack):
    robot = RecordedRobot(tmp_path, pack).run(30, mains=True)
    robot.nodes["charge_manager"].call("stop")
    robot.nodes["pack1_estimation"].component.listeners["pack1/reserve"].take(500.0)
    robot.run(20, mains=True)
    robot.nodes["charge_manager"].call("start")
    control = robot.nodes["charger_control"].component
    control.reconfigure(replace(control.settings, max_current_a=0.25))
    robot.run(20, mains=True)
    assert robot.nodes["recorder"].call("save_black_box").success
    robot.run(10, mains=True)
    assert robot.faults() == ("black_box_not_saved",)
    run = replayed(*bags(tmp_path))
    assert is_exact(run)
    assert run.values("charger/command")[-1].current_a == 0.25


@pytest.mark.usefixtures("journal_only")
def test_few_bags_are_kept_and_a_stored_trip_gets_none(tmp_path, pack):
    robot = RecordedRobot(tmp_path, pack, recorder__bags=2).run(20)
    (tmp_path / "black_box" / "mine").mkdir(parents=True)
    for _ in range(2):
        robot.nodes["recorder"].call("save_black_box")
        robot.run(10)
        finish_writing()
    robot.run(30, -50.0, 3.2).close()
    RecordedRobot(tmp_path, pack, START_S + 1000).run(30).close()
    assert [bag.name[:6] for bag in bags(tmp_path)] == ["000002", "000003", "mine"]


@pytest.mark.usefixtures("journal_only")
@pytest.mark.parametrize("name", SIMULATED)
def test_every_shipped_graph_is_repeated_to_the_last_digit(name, tmp_path, monkeypatch):
    """A node that holds what `whole_state` cannot pack fails here."""
    rig = load_rig(name, {"runtime.state_dir": str(tmp_path)})
    monkeypatch.setattr(black_box, "MOST_ENTRIES", 90)  # so that it starts from a later checkpoint
    monkeypatch.setattr("power_common.journal.entries.CHECKPOINT_STEPS", 6)
    engine = DirectEngine(lockstep(rig))
    for _ in zip(range(160), engine.ticks(), strict=False):
        pass
    engine.components["recorder"].save_black_box()
    engine.close()
    run = replayed(*bags(tmp_path / "simulated"))
    assert is_exact(run), run.results["player"]
    assert len(run.times_s) < 160


@pytest.mark.usefixtures("journal_only")
def test_a_pack_that_is_swapped_among_several_is_repeated_and_counted_apart(tmp_path):
    swap = {"simulator.truth.pack2.faults": {"swap": {"kind": "swapped", "at_s": 40}}}
    rig = load_rig("robot_two_packs_sim", {"runtime.state_dir": str(tmp_path), **swap})
    engine = DirectEngine(lockstep(rig))
    next(time_s for time_s in engine.ticks() if time_s > 60)
    engine.components["recorder"].save_black_box()
    engine.close()
    assert is_exact(replayed(bags(tmp_path / "simulated")[-1]))
    packs = read_history(tmp_path).packs
    assert {x["serial"] for x in packs if x["discharged_ah"]} >= {"pack1", "pack2"}
    assert [x["name"] for x in packs if x["serial"] == "pack2-swapped"] == ["pack2"]


@pytest.mark.parametrize(
    "data",
    [
        ["object", "subprocess:Popen", None, {}],
        ["object", "power_common.state.state_file:StateFile", None, {}],
        ["object", "power_common.debounce:Debounce", None, {"__class__": 1}],
        ["method", ["list", []], "__class__"],
        ["method", ["array", "float64", [1], [0.0]], "tofile"],
    ],
)
def test_a_state_can_name_nothing_that_reaches_the_host(data):
    with pytest.raises((TypeError, ValueError)):
        Unpacker(data)


def test_a_state_of_another_release_is_refused_with_the_cure(tripped, tmp_path, capsys):
    text = gzip.decompress((tripped[0] / journal_file.NAME).read_bytes())
    (tmp_path / journal_file.NAME).write_bytes(gzip.compress(text.replace(b":Debounce", b":X"), 1))
    assert main(["replay", str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert "does not fit this release" in capsys.readouterr().err
    (tmp_path / journal_file.NAME).write_bytes(gzip.compress(json.dumps({"format": 2}).encode()))
    assert main(["replay", str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert "upgrade" in capsys.readouterr().err


def test_closed_contactors_stay_closed_in_a_restored_state(pack):
    def step(node, time_s, link_v):
        node.inputs[0].value = Battery(time_s, 14.8, 0.0, 25.0, (3.7,) * 4)
        node.inputs[1].value = Link(time_s, link_v)
        node.step(time_s)
        return node.outputs[0].value.state

    node, state = Protection(ProtectionSettings(pack=pack, contactors=True)), "open"
    for tick in range(30):
        state = step(node, tick / 10, 14.8 * (state in ("precharge", "closed")))
    packer = Packer(node)
    unpacker = Unpacker(packer.packed_settings)
    again = Protection(unpacker.settings)
    unpacker.restore(again, packer.state())
    assert step(again, 3.0, 14.8) == "closed"
    assert again.outputs[0].value.discharge_a == 30.0
