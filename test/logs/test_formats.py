"""Layouts and formats other than a plain table."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pytest

import log_samples as samples
from driver_nodes.logs import LogOptions
from driver_nodes.logs.formats import matlab, parquet
from driver_nodes.logs.formats.bags import storage
from driver_nodes.logs.tabular import log_from_table
from log_samples import (
    DRAWN_A,
    DRAWN_AH,
    EPOCH_S,
    TIME_S,
    VOLTAGE_V,
    assert_the_minute,
    dates,
    table,
)
from power_common.errors import InputError
from power_common.tables import text
from power_common.tables.table import table_of

READINGS = {"voltage": VOLTAGE_V, "current": -DRAWN_A}


def long_rows(header, form, stamps=None, readings=None):
    rows = (
        form.format(time=stamp, name=name, value=values[k])
        for k, stamp in enumerate(dates() if stamps is None else stamps)
        for name, values in (readings or READINGS).items()
    )
    return "\n".join([header, *rows])


LAYOUTS = {
    "home assistant": samples.history(),
    "influxdb": long_rows(
        "#group,false,false,true,false,false,true,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n"
        "#default,_result,,,,,,,\n,result,table,_start,_time,_value,_field,_measurement,site",
        ",,0,2024-03-14T00:00:00Z,{time},{value},{name},bms,shed",
    ),
    "names and units": long_rows(
        "timestamp;signal;unit;value",
        "{time};{name};{value}",
        (EPOCH_S + TIME_S).astype(int) * 1000,
        {"Pack;mV": VOLTAGE_V * 1000, "Pack;mA": -DRAWN_A * 1000, "SOC;%": TIME_S},
    ),
    "mqtt": long_rows("timestamp,topic,payload", "{time},boat/battery/0/{name},{value}"),
    "strange headings": long_rows("Zeit;Messgröße;Zahl", "{time};{name};{value}"),
    "one reading a row, with no header": long_rows("", "{time},{name},{value}"),
    "quoted whole": "".join(
        '"{}",,\r\n'.format(line.replace('"', '""'))
        for line in table({'"Time (s)"': TIME_S} | READINGS, ";").splitlines()
    ),
    "echo": "WARNING: topic [/battery] does not appear to be published yet\n" + samples.echo(),
    "echo of a frame named battery": samples.echo(frame="battery"),
    "echo saved again": samples.echo().replace(",0,", ".0,0.0,").replace(",nan,", ",,"),
    "echo without a frame": samples.echo(frame=""),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_needs_no_option(read, layout):
    assert_the_minute(read(LAYOUTS[layout]))


def test_a_quantity_is_held_until_its_next_row_says_otherwise(read):
    log = read(samples.history() + f"sensor.battery_temperature,unavailable,{dates()[50]}\n")
    assert log.temperature_c[:50] == pytest.approx(21.5)
    assert np.isnan(log.temperature_c[50:]).all()


def test_two_devices_with_one_reading_a_row_are_both_named(read):
    readings = {"van_voltage": VOLTAGE_V, "boat_voltage": VOLTAGE_V - 3, "current": -DRAWN_A}
    content = long_rows("time,sensor,value", "{time},{name},{value}", readings=readings)
    with pytest.raises(InputError, match=r"'van_voltage' and .*'boat_voltage' could each"):
        read(content)
    assert_the_minute(read(content, voltage_column="van_voltage"))


@pytest.mark.parametrize(
    "arrays", ["4.1,4.0,4.1,", "4.1,4.0,4.1,21.0", "4.1,4.0,4.1,2.0,2.5,3.0", "4.1,4.0,4.1,21.0,"]
)
def test_an_echo_s_cells_are_told_from_their_temperatures(read, arrays):
    assert read(samples.echo(arrays)).cell_voltages_v[0].tolist() == [4.1, 4.0, 4.1]


@pytest.mark.parametrize("write", [samples.ulog, samples.dataflash])
def test_a_flight_log_gives_its_battery_and_cells(read, write):
    unused = (0 * VOLTAGE_V, 0 * DRAWN_A)
    assert_the_minute(log := read(write([(VOLTAGE_V, DRAWN_A), unused])))
    assert log.cell_voltages_v[0] == pytest.approx([4.1] * 4, abs=0.011)
    two = write([(VOLTAGE_V - 4, DRAWN_A), (VOLTAGE_V, DRAWN_A)])
    with pytest.raises(InputError, match="choose from '0', '1' with --instance"):
        read(two)
    assert_the_minute(read(two, instance="1", discharge_positive=True))


def test_ardupilot_s_scaled_temperature_and_its_count(read):
    log = read(samples.dataflash())
    assert log.temperature_c == pytest.approx(21.5)
    assert log.counter_ah == pytest.approx(-DRAWN_AH)


def test_a_binary_format_s_table_with_no_rows_is_refused():
    table = table_of("log", [(heading, np.empty(0)) for heading in ("time [s]", "voltage [V]")])
    with pytest.raises(InputError, match="no row could be read"):
        log_from_table(table, LogOptions())


def test_px4_s_unknown_current(read):
    assert np.isnan(read(samples.ulog([(VOLTAGE_V, np.full(61, -1.0))])).current_a).all()


@pytest.mark.parametrize("write", [samples.ulog, samples.dataflash])
def test_a_flight_log_that_is_cut_off_gives_what_came_before(read, write):
    log = read(write()[:-40])
    assert log.voltage_v == pytest.approx(VOLTAGE_V[:60])
    assert "cut off" in log.warnings[0]


def test_an_ardupilot_log_is_read_on_past_damage(read):
    content = samples.dataflash()
    log = read(content[:2000] + b"\xa3\x95\x77" * 50 + content[2150:])
    assert 57 <= len(log) < 61
    assert log.voltage_v[-20:] == pytest.approx(VOLTAGE_V[-20:])
    assert "damaged" in log.warnings[0]


def test_parquet_with_stamps_structs_lists_and_nulls(read):
    assert_the_minute(read(samples.parquet()))
    battery = [{"voltage": v, "current": -a} for v, a in zip(VOLTAGE_V, DRAWN_A, strict=True)]
    columns = {
        "elapsed": pa.array(TIME_S.astype(int), pa.duration("s")),
        "battery": battery,
        "cell_voltage": [[4.0, 4.1]] * 60 + [[]],
        "temperature": [21.5] + [None] * 60,
        "mode": pa.array(["drive"] * 61).dictionary_encode(),
    }
    assert_the_minute(log := read(samples.parquet(columns)))
    assert log.cell_voltages_v[0].tolist() == [4.0, 4.1]
    assert log.temperature_c == pytest.approx(21.5)


def test_parquet_with_one_reading_a_row(read):
    names = ["voltage"] * 61 + ["current"] * 61
    columns = {"time": dates() * 2, "name": names, "value": [*VOLTAGE_V, *-DRAWN_A]}
    assert_the_minute(read(samples.parquet(columns)))


def test_parquet_keeps_its_whole_row_groups_and_needs_its_end(read):
    content = samples.parquet(write_page_checksum=True)
    log = read(content[:40] + bytes(20) + content[60:])
    assert log.voltage_v == pytest.approx(VOLTAGE_V[20:])
    assert "left out 1 row group" in log.warnings[0]
    with pytest.raises(InputError, match="cut off"):
        read(content[:-100])


def test_the_cycles_of_a_mat_file_are_joined_by_their_dates(read):
    content = samples.mat(samples.cycles())
    assert_the_minute(read(content))
    assert read(content, sheet="cycle(3)").voltage_v == pytest.approx(VOLTAGE_V[25:])


def test_a_mat_file_with_a_struct_for_each_sample(read):
    rows = np.array(list(zip(TIME_S, VOLTAGE_V, -DRAWN_A, strict=True)), "O,O,O")
    rows.dtype.names = ("t", "V", "I")
    assert_the_minute(read(samples.mat({"log": rows})))


def test_the_numbered_cycles_of_a_mat_file_are_joined_in_order(read):
    columns = {"time": TIME_S} | READINGS
    parts = {"cycle10": slice(40, None), "cycle2": slice(20, 40), "cycle1": slice(20)}
    content = {name: {k: v[part] for k, v in columns.items()} for name, part in parts.items()}
    assert_the_minute(read(samples.mat(content)))


def test_a_mat_file_is_judged_by_its_unpacked_size(read, monkeypatch):
    content = samples.mat({"time": np.zeros(5000), "voltage": np.ones(5000)}, do_compression=True)
    monkeypatch.setattr(matlab, "MAX_MAT_BYTES", 79_000)  # 10,000 numbers take 80,000
    assert len(content) < 1000
    with pytest.raises(InputError, match="over the limit"):
        read(content)


@pytest.mark.parametrize(
    ("at", "value"),
    [(163, 0x40), (264, 0x63), (233, 0x08)],
    ids=["a thousand million structs", "numbers of no known type", "no imaginary part"],
)
def test_a_mat_file_that_would_crash_scipy_is_refused(read, at, value):
    content = bytearray(samples.mat({"log": {"time": TIME_S} | READINGS}))
    content[at] = value
    with pytest.raises(InputError, match="damaged"):
        read(bytes(content))


def test_a_mat_file_of_several_logs_lists_them(read):
    log = {"t": TIME_S} | READINGS
    content = samples.mat({"Cell1": {"charge": log | {"current": DRAWN_A}, "discharge": log}})
    with pytest.raises(InputError, match=r"Cell1\.charge, Cell1\.discharge; choose with --sheet"):
        read(content)
    assert_the_minute(read(content, sheet="discharge"))


@pytest.mark.parametrize("kind", ["Float32", "Float64"])
def test_a_bag_of_plain_topics(read, kind):
    topics = {"/left_wheel/current": TIME_S, "/bms/current": -DRAWN_A, "/bms/voltage": VOLTAGE_V}
    assert_the_minute(log := read(samples.plain_bag(topics, kind)))
    assert log.topics == {"voltage_topic": "/bms/voltage", "current_topic": "/bms/current"}


def test_plain_topics_are_chosen_by_name_or_namespace(read):
    one = {"/r1/voltage": VOLTAGE_V, "/r1/current": -DRAWN_A}
    content = samples.plain_bag(one | {"/r2/voltage": VOLTAGE_V - 3, "/r2/current": -DRAWN_A})
    with pytest.raises(InputError, match=r"/r1/voltage.*/r2/voltage.*--voltage-topic"):
        read(content)
    for topic in ("r1", "/r1/voltage"):
        assert_the_minute(read(content, topic=topic))
    odd = samples.plain_bag({"/adc/a": VOLTAGE_V, "/adc/b": -DRAWN_A})
    with pytest.raises(InputError, match=r"(?s)--voltage-topic.*/adc/a"):
        read(odd)
    assert_the_minute(read(odd, voltage_topic="/adc/a", current_topic="adc/b"))


def test_a_base_that_publishes_only_its_battery(read):
    log = read(samples.plain_bag({"/PowerVoltage": VOLTAGE_V}))
    assert log.voltage_v == pytest.approx(VOLTAGE_V)
    log = read(samples.plain_bag({"/firmware/battery": VOLTAGE_V}))
    assert log.voltage_v == pytest.approx(VOLTAGE_V)
    assert "took /firmware/battery as the voltage" in log.warnings[0]


def zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, "1,2")
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("(1710406800.1) can0 356#0410\n" * 9, "candump log; give --dbc"),
        ("  can0  356   [2]  04 10\n" * 9, "candump log"),
        ("date Thu Mar 14\nbase hex  timestamps absolute\n0.1 1 356 Rx d 2 04 10", "Vector ASC"),
        (b"LOGG\x90\0\0\0" + bytes(200), "Vector BLF"),
        (b"MDF     4.10    " + bytes(200), "ASAM MDF.*asammdf"),
        (b"\x89HDF\r\n\x1a\n" + bytes(200), "HDF5"),
        (b"NEWARE20240314" + bytes(200), "Neware .nda"),
        (b"BIO-LOGIC MODULAR FILE\x1a" + bytes(200), "BioLogic"),
        (b"\0\6\x13\x9a\0\0\0\0\xfd\x09" + bytes(200), "MAVLink telemetry"),
        ("FMT, 128, 89, FMT, BBnNZ, Type,Length\n", "ArduPilot text log"),
        ("header:\n  stamp:\n    sec: 5\nvoltage: 12.0\n---\n", "echo --csv"),
        ('{"time": 0, "voltage": 4.1}\n' * 9, "JSON"),
        ("bms,site=shed voltage=13.1,current=2 1710406800000000000\n" * 9, "line protocol"),
        (gzip.compress(samples.ulog(), mtime=0), "gzipped file that is no text table; unpack it"),
        (zipped("log.csv"), "zip archive; unpack it"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_format_that_is_not_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("library", "reader", "write"),
    [
        ("pyulog", "ulog", samples.ulog),
        ("pymavlink", "dataflash", samples.dataflash),
        ("pyarrow", "parquet", samples.parquet),
    ],
)
def test_a_missing_extra_is_named(read, monkeypatch, library, reader, write):
    content = write()
    for name in [
        n for n in sys.modules if n.startswith((library, f"driver_nodes.logs.formats.{reader}"))
    ]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"run 'pip install {library}'"):
        read(content)


@pytest.mark.parametrize(
    ("module", "limit", "write"),
    [
        (parquet, "MAX_ROWS", samples.parquet),
        (matlab, "MAX_MAT_BYTES", lambda: samples.mat(READINGS)),
        (storage, "MAX_CHUNK_BYTES", lambda: samples.plain_bag({"/voltage": VOLTAGE_V})),
        (text, "MAX_ROWS", lambda: gzip.compress(table({"t": TIME_S} | READINGS).encode())),
    ],
    ids=["parquet", "mat", "bag", "gzip"],
)
def test_a_file_past_its_limit_is_refused(read, monkeypatch, module, limit, write):
    monkeypatch.setattr(module, limit, 50)
    with pytest.raises(InputError, match=r"log\.csv.*over the limit"):
        read(write())
