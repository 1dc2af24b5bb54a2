"""The nodes' own reading and writing of CDR, against that of rclpy and of rosbags."""

import importlib
import math
import pkgutil
from array import array

import pytest

pytest.importorskip("rclpy", reason="rclpy is absent")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.serialization import deserialize_message, serialize_message

from power_common import cdr, signals
from power_common.ros.messages import message_type, read_signal
from power_common.signals.battery import Battery, Estimate, Permit
from power_common.wire import decode, layout_of

KINDS = [
    kind
    for found in pkgutil.iter_modules(signals.__path__, f"{signals.__name__}.")
    for kind in vars(importlib.import_module(found.name)).values()
    if getattr(kind, "_fields", ())[:1] == ("time_s",) and kind.__module__ == found.name
]
VALUES = {
    float: [0.0, -0.0, 1 / 3, 1 / 3, math.nan, -math.inf, 1e300, 2.5],
    int: [0, 1, 255],
    bool: [True, False, False],
    str: ["", "a", "ab", "abc", "abcd", "40 °C, 5 %b", "x" * 300],
}


def example(kind, turn):
    fields = []
    for index, (scalar, many) in enumerate(layout_of(kind).values(), turn):
        pool = VALUES[scalar]
        fields.append(tuple(pool[: index % 5]) if many else pool[index % len(pool)])
    return kind(1.7e9 + turn / 4, *fields)


def as_float32(sample):
    fields = {
        name: tuple(array("f", value)) if many else array("f", [value])[0]
        for name, (scalar, many) in layout_of(Battery).items()
        if scalar is float
        for value in [getattr(sample, name)]
    }
    return sample._replace(**fields)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_every_signal_is_written_and_read_as_rclpy_would(kind):
    write = cdr.writer(kind)
    for turn in range(12):
        signal = example(kind, turn)
        expected = repr((signal.time_s, as_float32(signal) if kind is Battery else signal))
        message = deserialize_message(ours := write(signal), message_type(kind))
        assert repr(decode(kind, message)) == expected
        assert repr(cdr.read(kind, serialize_message(message))) == expected
        assert repr(cdr.read(kind, ours)) == expected
    silence = deserialize_message(cdr.placeholder(kind, 2.5), message_type(kind))
    assert decode(kind, silence) == cdr.read(kind, serialize_message(silence)) == (2.5, None)


def message_of(*statuses):
    lists = [[KeyValue(key=k, value=v) for k, v in pairs.items()] for pairs in statuses]
    found = [DiagnosticStatus(name="by hand", message="hello", values=each) for each in lists]
    return serialize_message(DiagnosticArray(status=found))


def test_another_publisher_may_order_split_add_and_leave_out_keys():
    data = message_of({"later": "x", "positive_closed": "True"}, {"bleed_cells[0]": "3"})
    assert cdr.read(Permit, data) == (0.0, Permit(0.0, positive_closed=True, bleed_cells=(3,)))


@pytest.mark.parametrize(
    ("kind", "pairs"),
    [(Permit, {"charge_a": "lots"}), (Permit, {"positive_closed": "maybe"}), (Estimate, {})],
)
def test_a_message_that_makes_no_sense_is_refused(kind, pairs):
    with pytest.raises(ValueError, match=r"lots|not a"):
        cdr.read(kind, message_of(pairs))


@pytest.mark.parametrize("kind", [Battery, Estimate, Permit])
def test_a_message_that_is_cut_short_is_refused(kind):
    data = cdr.writer(kind)(example(kind, 3))
    for length in range(len(data) - 3):
        with pytest.raises(ValueError):  # noqa: PT011 - a number's words are Python's
            cdr.read(kind, data[:length])


def test_the_other_byte_order_is_understood():
    typesys = pytest.importorskip("rosbags.typesys")
    store, name = typesys.get_typestore(typesys.Stores.ROS2_JAZZY), "sensor_msgs/msg/BatteryState"
    sample = Battery(3.5, 12.0, -1.5, 20.0, (4.0, 4.0, 4.0), serial="s1", status=2, health=1)
    message = store.deserialize_cdr(cdr.writer(Battery)(sample), name)
    data = bytes(store.serialize_cdr(message, name, little_endian=False))
    assert repr(read_signal(Battery, data)) == repr((3.5, sample))
