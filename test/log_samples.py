"""One minute of a 4-cell pack, written in each format. It is drawn on at 2 and 10 A in turn."""

import datetime
import io
import struct

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from mcap.writer import Writer as McapWriter
from scipy.io import savemat

EPOCH_S = 1_710_406_800
TIME_S = np.arange(61.0)
DRAWN_A = np.where(TIME_S % 20 >= 10, 10.0, 2.0)
VOLTAGE_V = (16.4 - 0.02 * DRAWN_A - 0.002 * TIME_S).round(3)
DRAWN_AH = (np.cumsum(DRAWN_A) - DRAWN_A[0]) / 3600.0


def assert_the_minute(log, warning=None):
    assert log.time_s - log.time_s[0] == pytest.approx(TIME_S, abs=0.01)
    assert log.voltage_v == pytest.approx(VOLTAGE_V)
    assert log.current_a == pytest.approx(-DRAWN_A)
    assert [warning in given for given in log.warnings] == ([True] if warning else []), log.warnings


def dates(form="%Y-%m-%dT%H:%M:%SZ", times_s=TIME_S):
    return [
        datetime.datetime.fromtimestamp(EPOCH_S + time_s, datetime.timezone.utc).strftime(form)
        for time_s in times_s
    ]


def table(columns, separator=","):
    """Lay out headed columns. One value stands for a whole column."""
    rows = zip(*(np.broadcast_to(values, len(TIME_S)) for values in columns.values()), strict=True)
    return "".join(separator.join(map(str, row)) + "\n" for row in (columns, *rows))


def ulog(batteries=((VOLTAGE_V, DRAWN_A),)):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    parts = [
        b"ULog\x01\x12\x35\x01" + bytes(8),
        message("B", bytes(40)),
        message("F", b"sensor_gyro:uint64_t timestamp;float x;"),
        message(
            "F",
            b"battery_status:uint64_t timestamp;float voltage_v;float current_a;"
            b"float temperature;float[6] voltage_cell_v;bool connected;uint8_t[3] _padding0;",
        ),
        message("A", b"\0\x09\0sensor_gyro"),
        *(message("A", bytes((n, n, 0)) + b"battery_status") for n in range(len(batteries))),
    ]
    for k in range(len(TIME_S)):
        stamp_us = (5 + k) * 10**6
        parts.append(message("D", struct.pack("<HQf", 9, stamp_us, 0.1)))
        for n, (voltage_v, drawn_a) in enumerate(batteries):
            readings = (voltage_v[k], drawn_a[k], np.nan, *[voltage_v[k] / 4] * 4, 0, 0)
            parts.append(message("D", struct.pack("<HQ9f?", n, stamp_us, *readings, True)))
    return b"".join(parts)


def dataflash(batteries=((VOLTAGE_V, DRAWN_A),)):
    def define(kind, length, *texts):
        return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", kind, length, *texts)

    parts = [
        define(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns"),
        define(1, 15, b"IMU", b"Qf", b"TimeUS,GyrX"),
        define(2, 30, b"BAT", b"QBffffc", b"TimeUS,Inst,Volt,VoltR,Curr,CurrTot,Temp"),
        define(3, 26, b"BCL", b"QBfHHHHH", b"TimeUS,Instance,Volt,V1,V2,V3,V4,V5"),
    ]
    for k in range(len(TIME_S)):
        stamp_us = (5 + k) * 10**6
        parts.append(b"\xa3\x95\1" + struct.pack("<Qf", stamp_us, 0.1))
        for n, (voltage_v, drawn_a) in enumerate(batteries):
            readings = (voltage_v[k], 16.5, drawn_a[k], 1000 * DRAWN_AH[k], 2150)
            cells = (*[4101] * 4, 0)
            parts.append(b"\xa3\x95\2" + struct.pack("<QBffffh", stamp_us, n, *readings))
            parts.append(b"\xa3\x95\3" + struct.pack("<QBf5H", stamp_us, n, voltage_v[k], *cells))
    return b"".join(parts)


def parquet(columns=None, **options):
    stamps = pa.array((EPOCH_S + TIME_S).astype("int64") * 1000, pa.timestamp("ms", "UTC"))
    columns = columns or {"recorded": stamps, "voltage": VOLTAGE_V, "current": -DRAWN_A}
    pq.write_table(pa.table(columns), file := io.BytesIO(), row_group_size=20, **options)
    return file.getvalue()


def mat(content, **options):
    savemat(file := io.BytesIO(), content, **options)
    return file.getvalue()


def cycles():
    """NASA's layout: a struct for each cycle, each with its date and a clock from zero."""

    def cycle(kind, second, data):
        return kind, np.array([2024.0, 3, 14, 9, 0, second]), data

    def data(part, **more):
        readings = {"Voltage_measured": VOLTAGE_V[part], "Current_measured": -DRAWN_A[part]}
        return readings | {"Time": TIME_S[part] - TIME_S[part][0]} | more

    items = [
        cycle("charge", 0, data(slice(25), Voltage_charge=np.full(25, 4.9))),
        cycle("impedance", 24, {"Re": 0.05, "Battery_current": np.array([1j, 2j])}),
        cycle("discharge", 25, data(slice(25, None), Current_load=np.full(36, 2.0))),
    ]
    return {"B5": {"cycle": np.array(items, [(name, "O") for name in ("type", "time", "data")])}}


def plain_bag(topics, kind="Float32"):
    """An MCAP file. Each topic comes 2 ms after the one before, as those of one poll do."""
    writer = McapWriter(file := io.BytesIO(), chunk_size=1000)
    writer.start()
    schema = writer.register_schema(f"std_msgs/msg/{kind}", "ros2msg", b"")
    channels = [writer.register_channel(name, "cdr", schema) for name in topics]
    for k in range(len(TIME_S)):
        for n, (channel, values) in enumerate(zip(channels, topics.values(), strict=True)):
            data = struct.pack("<f" if kind == "Float32" else "<d", values[k])
            time_ns = (EPOCH_S + k) * 10**9 + n * 2 * 10**6
            writer.add_message(channel, time_ns, b"\0\1\0\0" + data, time_ns)
    writer.finish()
    return file.getvalue()


def history():
    """Home Assistant's export, sorted by entity."""
    entities = {
        "binary_sensor.battery_charging": ["off"] * 5,
        "sensor.battery_current": -DRAWN_A,
        "sensor.battery_voltage": VOLTAGE_V,
        "sensor.battery_temperature": [21.5],
    }
    rows = [
        f"{name},{value},{date}\n"
        for name, values in entities.items()
        for value, date in zip(values, dates(), strict=False)
    ]
    return "entity_id,state,last_changed\n" + "".join(rows)


def echo(arrays=",", frame="base_link"):
    return "".join(
        f"{EPOCH_S + k},0,{frame},{VOLTAGE_V[k]},21.5,{-DRAWN_A[k]},nan,nan,5.0,0.9,2,1,2,True,"
        f"{arrays},,\n"
        for k in range(len(TIME_S))
    )
