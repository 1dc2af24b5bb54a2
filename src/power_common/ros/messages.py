"""Signals as rclpy messages."""

from array import array
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import BatteryState

from power_common import cdr
from power_common.signals.battery import Battery
from power_common.wire import SILENT, decode, split_stamp, to_pairs


def message_type(kind: type) -> Any:
    """Give the message class that carries a kind of signal."""
    return BatteryState if kind is Battery else DiagnosticArray


def read_signal(kind: type, message: Any) -> tuple[float, Any]:
    """Do as `wire.decode` does, for a message or for its bytes."""
    if isinstance(message, bytes):
        if cdr.is_readable(message):
            return cdr.read(kind, message)
        try:
            message = deserialize_message(message, message_type(kind))
        except RuntimeError:
            raise ValueError(f"not a {kind.__name__}: its encoding is unknown") from None
    return decode(kind, message)


class Encoder:
    """Fills one message over and over: building a message costs more than sending it."""

    def __init__(self, kind: type) -> None:
        self._message = message_type(kind)()
        self._fill = self._fill_battery if kind is Battery else self._fill_pairs
        if kind is not Battery:
            self._message.status = [DiagnosticStatus(name=kind.__name__)]

    def encode(self, signal: Any) -> Any:
        """Give the message for a signal. It is valid until the next call."""
        stamp = self._message.header.stamp
        stamp.sec, stamp.nanosec = split_stamp(signal.time_s)
        self._fill(signal)
        return self._message

    def placeholder(self, time_s: float) -> Any:
        """Give the message that says 'nothing in this tick'."""
        message = type(self._message)()
        message.header.frame_id = SILENT
        message.header.stamp.sec, message.header.stamp.nanosec = split_stamp(time_s)
        return message

    def _fill_battery(self, sample: Battery) -> None:
        message = self._message
        (
            message.voltage,
            message.current,
            message.temperature,
            message.percentage,
            message.charge,
            message.capacity,
            message.design_capacity,
        ) = array("f", (*sample[1:4], *sample[8:12]))  # as float32, so that overflow is infinity
        message.cell_voltage = array("f", sample.cell_voltages_v)
        message.cell_temperature = array("f", sample.cell_temperatures_c)
        message.present = bool(sample.present)
        message.serial_number = sample.serial
        message.header.frame_id, message.location = sample.frame_id, sample.location
        message.power_supply_status = int(sample.status)
        message.power_supply_health = int(sample.health)
        message.power_supply_technology = int(sample.technology)

    def _fill_pairs(self, signal: Any) -> None:
        status, pairs = self._message.status[0], to_pairs(signal)
        if len(status.values) != len(pairs):
            status.values = [KeyValue() for _ in pairs]
        for slot, (key, value) in zip(status.values, pairs, strict=True):
            slot.key, slot.value = key, value
