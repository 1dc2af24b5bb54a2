"""Bags are written here by the rosbags and mcap libraries, and then damaged."""

import numpy as np
import pytest
import zstandard
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from driver_nodes.logs import LogOptions, read_log
from power_common.errors import InputError

BATTERY = "sensor_msgs/msg/BatteryState"
START_NS = 1_700_000_000 * 10**9


@pytest.fixture(scope="module")
def jazzy():
    return get_typestore(Stores.ROS2_JAZZY)


def battery(store, n, stamp_ns=None, **changes):
    """Sample n is stamped at n seconds, and has a current of -n mA."""
    stamp = divmod(START_NS + n * 10**9 if stamp_ns is None else stamp_ns, 10**9)
    header = {"stamp": store.types["builtin_interfaces/msg/Time"](*stamp), "frame_id": "base"}
    header_type = store.types["std_msgs/msg/Header"]
    if "seq" in header_type.__dataclass_fields__:
        header["seq"] = n
    fields = {
        "header": header_type(**header),
        "voltage": 7.5,
        "temperature": 21.0,
        "current": -n / 1000,
        "present": True,
        "cell_voltage": np.array([3.5, 4.0], np.float32),
        "cell_temperature": np.array([], np.float32),
        "location": "",
        "serial_number": "A7",
    } | changes
    names = [name for name, _ in store.fielddefs[BATTERY][1]]
    return store.types[BATTERY](**{name: fields.get(name, 0) for name in names})


def write_ros2(path, store, messages, plugin="MCAP", compression=None, topics=("/battery",)):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[plugin])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = [writer.add_connection(name, BATTERY, typestore=store) for name in topics]
        for n, message in enumerate(messages):
            for connection in connections:
                payload = store.serialize_cdr(message, BATTERY)
                writer.write(connection, START_NS + n * 10**9 + 5 * 10**8, payload)
    return path


def write_ros1(path, count, compression=None):
    store, writer = get_typestore(Stores.ROS1_NOETIC), rosbag1.Writer(path)
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection("/battery", BATTERY, typestore=store)
        for n in range(count):
            writer.write(connection, START_NS + n, store.serialize_ros1(battery(store, n), BATTERY))
    return path


def write_mcap(path, store, numbers, compression=CompressionType.NONE):
    with path.open("wb") as file:
        writer = McapWriter(file, compression=compression)
        writer.start()
        channel = writer.register_channel(
            "/battery", "cdr", writer.register_schema(BATTERY, "ros2msg", b"")
        )
        for n in numbers:
            writer.add_message(
                channel, n, bytes(store.serialize_cdr(battery(store, n), BATTERY)), n
            )
        writer.finish()
    return path


def assert_samples(log, count):
    assert (log.time_s - START_NS / 1e9).tolist() == list(range(count))
    assert log.current_a == pytest.approx(-np.arange(count) / 1000)
    sample = next(log.samples())
    assert (sample.voltage_v, sample.cell_voltages_v, sample.serial) == (7.5, (3.5, 4.0), "A7")


@pytest.mark.parametrize("plugin", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_a_ros2_bag_reads_as_a_folder_or_a_bare_file(tmp_path, jazzy, plugin, compression):
    messages = [battery(jazzy, n) for n in range(5)]
    folder = write_ros2(tmp_path / "bag", jazzy, messages, plugin, compression)
    before = sorted(folder.iterdir())
    for path in (folder, *before):
        assert_samples(log := read_log(path), 5)
        assert log.warnings == []
    assert sorted(folder.iterdir()) == before


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag(tmp_path, compression):
    assert_samples(log := read_log(write_ros1(tmp_path / "old.bag", 5, compression)), 5)
    assert log.warnings == []


def test_the_message_from_before_it_had_temperatures(tmp_path, jazzy):
    store = get_typestore(Stores.EMPTY)
    kept = {
        name: jazzy.fielddefs[name]
        for name in ("std_msgs/msg/Header", "builtin_interfaces/msg/Time")
    }
    fields = [field for field in jazzy.fielddefs[BATTERY][1] if "temperature" not in field[0]]
    store.register(kept | {BATTERY: ([], fields)})
    log = read_log(write_ros2(tmp_path / "bag", store, [battery(store, n) for n in range(3)]))
    assert_samples(log, 3)
    assert np.isnan(log.temperature_c).all()


def test_the_parts_of_a_split_bag_are_read_in_the_order_of_their_numbers(tmp_path, jazzy):
    for part in range(12):
        write_mcap(tmp_path / f"bag_{part}.mcap", jazzy, [part], CompressionType.LZ4)
    metadata = tmp_path / "metadata.yaml"
    metadata.write_text("rosbag2_bagfile_information: {message_count: 12}")
    assert_samples(read_log(tmp_path), 12)
    (tmp_path / "bag_11.mcap").unlink()
    assert "a part is missing" in read_log(tmp_path).warnings[0]


@pytest.mark.parametrize("kind", ["mcap", "mcap with zstd", "sqlite", "zstd file", "ros1"])
def test_a_cut_off_bag_gives_what_is_readable(tmp_path, jazzy, kind):
    count, path = 4000, tmp_path / "cut"
    if kind == "ros1":
        write_ros1(path, count)
    elif kind == "sqlite":
        messages = [battery(jazzy, n) for n in range(count)]
        path = next(write_ros2(path, jazzy, messages, "SQLITE3").glob("*.db3"))
    else:
        packed = kind == "mcap with zstd"
        write_mcap(
            path, jazzy, range(count), CompressionType.ZSTD if packed else CompressionType.NONE
        )
    whole = zstandard.compress(path.read_bytes()) if kind == "zstd file" else path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    log = read_log(path)
    assert count / 5 < len(log) <= count
    assert_samples(log, len(log))
    assert "cut off" in log.warnings[0]


def test_no_damage_to_a_bag_gives_a_traceback(tmp_path, jazzy):
    messages = [battery(jazzy, n) for n in range(5)]
    random, outcomes = np.random.default_rng(1), set()
    for path in (
        write_mcap(tmp_path / "a.mcap", jazzy, range(5), CompressionType.ZSTD),
        next(write_ros2(tmp_path / "b", jazzy, messages).glob("*.mcap")),
        next(write_ros2(tmp_path / "c", jazzy, messages, "SQLITE3").glob("*.db3")),
        write_ros1(tmp_path / "d.bag", 5),
    ):
        whole = np.fromfile(path, np.uint8)
        for _ in range(60):
            damaged = whole.copy()
            damaged[random.choice(np.flatnonzero(whole), 4)] = random.integers(256, size=4)
            damaged.tofile(path)
            try:
                outcomes.add(len(read_log(path)) <= 5)
            except InputError:
                outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize("kind", [BATTERY, "std_msgs/msg/Float32"])
def test_a_bag_that_lists_too_many_samples_is_refused_unread(tmp_path, jazzy, kind):
    path = write_ros2(tmp_path / "bag", jazzy, [battery(jazzy, 0)])
    metadata = path / "metadata.yaml"
    text = metadata.read_text().replace(BATTERY, kind).replace("/battery", "/voltage")
    metadata.write_text(text.replace("count: 1", "count: 100000001"))
    with pytest.raises(InputError, match="over the limit"):
        read_log(path)


def test_several_battery_topics_are_listed_and_one_is_chosen(tmp_path, jazzy):
    topics = ("/left/battery", "/right/battery")
    path = write_ros2(tmp_path / "bag", jazzy, [battery(jazzy, 0)], topics=topics)
    for topic in (None, "battery", "middle"):
        with pytest.raises(InputError, match=r"(?s)--topic.*/left/battery.*/right/battery"):
            read_log(path, LogOptions(topic=topic))
    assert "topic: /right/battery" in read_log(path, LogOptions(topic="right/battery")).notes


def test_of_one_packs_own_three_topics_the_raw_one_is_taken(tmp_path, jazzy):
    topics = ("/pack1/battery_state", "/pack1/measured", "/pack1/raw")
    path = write_ros2(tmp_path / "bag", jazzy, [battery(jazzy, n) for n in range(3)], topics=topics)
    assert read_log(path).notes[1].startswith("topic: /pack1/raw, as")
    assert_samples(read_log(path, LogOptions(topic="/pack1/measured")), 3)


@pytest.mark.parametrize(
    ("stamps_s", "expected_s"),
    [
        ([0, 0, 0], [1_700_000_000.5, 1_700_000_001.5, 1_700_000_002.5]),
        ([0, 5, 10], [0, 5, 10]),
        ([5, 0, 10], [5, 6, 10]),
    ],
)
def test_only_empty_stamps_give_way_to_the_time_of_receipt(tmp_path, jazzy, stamps_s, expected_s):
    messages = [battery(jazzy, 0, stamp_s * 10**9) for stamp_s in stamps_s]
    assert read_log(write_ros2(tmp_path / "bag", jazzy, messages)).time_s.tolist() == expected_s


def test_the_zeros_that_a_driver_leaves_are_unmeasured(tmp_path, jazzy):
    unset = {
        "temperature": 0.0,
        "current": 0.0,
        "present": False,
        "cell_voltage": np.zeros(2, np.float32),
    }
    messages = [battery(jazzy, n, voltage=8.0 - n / 4, **unset) for n in range(3)]
    log = read_log(write_ros2(tmp_path / "bag", jazzy, messages))
    sample = next(log.samples())
    assert np.isnan([sample.temperature_c, sample.current_a]).all()
    assert (sample.present, sample.cell_voltages_v) == (True, ())
    assert len(log.warnings) == 2


def test_a_swap_of_packs_reaches_the_samples(tmp_path, jazzy):
    messages = [
        battery(jazzy, 0),
        battery(jazzy, 1, present=False),
        battery(jazzy, 2, serial_number="B"),
    ]
    samples = read_log(write_ros2(tmp_path / "bag", jazzy, messages)).samples()
    assert [(s.present, s.serial) for s in samples] == [(True, "A7"), (False, "A7"), (True, "B")]


def test_a_recorded_bag_with_old_metadata(data):
    assert len(read_log(data / "bags/rosbag2_test")) == 1565


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("talker", r"/topic  std_msgs/msg/String  \(10 messages\)"),
        ("wbag", r"AAA  std_msgs/msg/String  \(804 messages\)"),
        ("message_zstd", r"/topic  std_msgs/msg/String  \(369 messages\)"),
    ],
)
def test_a_bag_without_a_battery_gets_a_list_of_its_topics(data, name, line):
    with pytest.raises(InputError, match=f"(?s)no sensor_msgs/BatteryState.*{line}"):
        read_log(data / "bags" / name)


def test_the_drivers_health_is_kept(tmp_path, jazzy):
    sent = [battery(jazzy, n, power_supply_health=health) for n, health in enumerate((1, 2, 0))]
    log = read_log(write_ros2(tmp_path / "bag", jazzy, sent))
    assert [sample.health for sample in log.samples()] == [1, 2, 0]
