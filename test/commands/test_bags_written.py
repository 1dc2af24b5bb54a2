"""The bags that `run` and `replay` write, as other readers see them."""

import contextlib
import sqlite3

import pytest
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore

from ampgraph.cli import main
from driver_nodes.run_player.bag import BagWriter
from power_common.signals.battery import Battery, Permit, SupplyHealth

SHORT = ["robot_pack_sim", "--engine=direct", "--set=simulator.max_time_s=20"]


def recorded(bag):
    with Reader(bag) as reader:
        return [(c.topic, c.msgtype, ns, bytes(data)) for c, ns, data in reader.messages()]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for kind in ("jazzy", "humble"):
        assert main(["run", *SHORT, "--bag", kind, "--out", str(folder / kind)]) == 0
    return folder


def test_a_bag_for_humble_holds_the_same_messages_in_humble_s_types(runs):
    messages = recorded(runs / "humble/bag")
    assert messages == recorded(runs / "jazzy/bag")
    humble = get_typestore(Stores.ROS2_HUMBLE)
    for _, kind, received_ns, data in messages:
        stamp = humble.deserialize_cdr(data, kind).header.stamp
        assert received_ns == pytest.approx(stamp.sec * 1e9 + stamp.nanosec, abs=1000)


def test_a_bag_for_humble_has_metadata_of_version_5_and_sqlite(runs):
    bag = runs / "humble/bag"
    facts = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (facts["version"], facts["storage_identifier"]) == (5, "sqlite3")
    (file,) = facts["files"]
    assert facts["relative_file_paths"] == [file["path"]]
    with contextlib.closing(sqlite3.connect(bag / file["path"])) as database:
        rows = database.execute(
            "SELECT name, type, serialization_format, offered_qos_profiles, COUNT(*) "
            "FROM messages JOIN topics ON topics.id = topic_id GROUP BY topics.id"
        ).fetchall()
    topics = facts["topics_with_message_count"]
    assert rows == [(*each["topic_metadata"].values(), each["message_count"]) for each in topics]
    assert all(isinstance(row[3], str) for row in rows)  # the list of version 9 stops Humble
    assert facts["message_count"] == file["message_count"] == sum(row[4] for row in rows)


def test_a_bag_for_humble_replays_its_run_and_a_replay_needs_no_bag(runs, tmp_path):
    words = ["replay", str(runs / "humble/bag"), "--rig", SHORT[0], "--engine=direct"]
    assert main([*words, "--bag=none", "--out", str(tmp_path)]) == 0
    assert not (tmp_path / "bag").exists()
    ticks = [
        len((run / "trace.csv").read_text().split("\n")) for run in (tmp_path, runs / "humble")
    ]
    assert ticks[0] == ticks[1] > 5


@pytest.mark.parametrize("bleeding", [[(1, 3), (2, 4)], [(), (1, 3)]], ids=["alike", "unlike"])
def test_texts_of_any_length_and_tuples_survive(tmp_path, bleeding):
    reasons = ["", "5 %", "45 °C", "four", "%b"]
    permits = [Permit(n, 1.5, reason=r, bleed_cells=bleeding[n % 2]) for n, r in enumerate(reasons)]
    with BagWriter(tmp_path / "bag") as bag:
        for permit in permits:
            bag.write("permit", permit)
            bag.write("raw", Battery(permit.time_s, 8.0, cell_voltages_v=(3.5, 4.5), serial="é"))
    with (tmp_path / "bag/bag.mcap").open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        messages = [found.decoded_message for found in reader.iter_decoded_messages()]
    for permit, array, state in zip(permits, messages[::2], messages[1::2], strict=True):
        pairs = {pair.key: pair.value for pair in array.status[0].values}
        assert (pairs["charge_a"], pairs["reason"]) == ("1.5", permit.reason)
        assert tuple(int(v) for k, v in pairs.items() if "bleed_cells" in k) == permit.bleed_cells
        assert (list(state.cell_voltage), state.serial_number) == ([3.5, 4.5], "é")


@pytest.mark.parametrize("words", [["--rig=robot_pack"], []], ids=["whole_graph", "one_pack"])
def test_a_driver_s_health_reaches_the_nodes_and_the_replay_s_bag(tmp_path, words):
    healths = [SupplyHealth.GOOD] * 3 + [SupplyHealth.OVERHEAT] * 3
    with BagWriter(tmp_path / "bag") as bag:
        for second, health in enumerate(healths, 1):
            bag.write("pack1/raw", Battery(second, 60 + second / 100, 1.0, 25.0, health=health))
    pack = words or ["--cell=panasonic_18650pf", "--series=16"]
    out = ["--engine=direct", "--out", str(tmp_path / "out")]
    assert main(["replay", str(tmp_path / "bag"), *pack, *out]) == 0
    jazzy, messages = get_typestore(Stores.ROS2_JAZZY), recorded(tmp_path / "out/bag")
    raw = [
        jazzy.deserialize_cdr(data, kind)
        for name, kind, _, data in messages
        if name == "/pack1/raw"
    ]
    assert [message.power_supply_health for message in raw] == healths
