import gzip
import struct

import can
import numpy as np
import pytest

from can_dialects import pylontech
from driver_nodes.logs import LogOptions, read_log
from power_common.errors import InputError
from power_common.files import config_dir

EPOCH_S = 1_700_000_000
EXAMPLE = str(config_dir() / "can/example.dbc")
OWN_DBC = """VERSION ""
BS_:
BU_: Bms
BO_ 854 Status: 6 Bms
 SG_ BMS_Volt : 0|16@1+ (0.01,0) [0|0] "" Bms
 SG_ BMS_Curr : 16|16@1- (100,0) [0|0] "" Bms
 SG_ BMS_MaxTemp : 32|16@1- (0.1,0) [0|0] "C" Bms
BO_ 849 Other: 2 Bms
 SG_ OutputVoltage : 0|16@1+ (0.1,0) [0|0] "V" Bms
"""


def bursts(count=20, period_s=1.0, **burst):
    return [
        frame
        for k in range(count)
        for frame in pylontech(50 - k / 100, -10, 21.5, time_s=EPOCH_S + k * period_s, **burst)
    ]


def write(path, frames):
    with can.Logger(path) as logger:
        for frame in frames:
            logger(frame)
    return path


def read(path, dbc="pylontech", **options):
    return read_log(path, LogOptions(dbc=str(dbc), **options))


def assert_whole(log, count=20):
    assert log.voltage_v == pytest.approx(50 - np.arange(count) / 100)
    assert log.current_a == pytest.approx([-10.0] * count)
    assert log.temperature_c == pytest.approx([21.5] * count)


@pytest.mark.parametrize("name", ["a.log", "a.asc", "a.blf", "a.log.gz"])
def test_each_format_gives_the_same_log_whatever_its_name(tmp_path, name):
    log = read(write(tmp_path / name, bursts()).rename(tmp_path / "frames"))
    assert_whole(log)
    assert np.diff(log.time_s) == pytest.approx(1.0, abs=1e-3)
    assert [limits[1:5] for limits in log.bms] == [pytest.approx((25, 40, 53.2, 45))] * 20
    assert not log.warnings


def test_a_flag_that_follows_the_voltage_in_its_burst_goes_with_that_sample(tmp_path):
    frames = [
        f for k, bits in enumerate((0xC0, 0x40, 0xC0)) for f in bursts(3, allowed=bits)[6 * k :][:6]
    ]
    log = read(write(tmp_path / "a.log", frames))
    assert [limits.charge_enabled for limits in log.bms] == [True, False, True]


def test_limits_that_stop_bar_charge(tmp_path):
    frames = bursts(10) + bursts(without=[0x351])[50:]
    log = read(write(tmp_path / "a.log", frames))
    assert [limits.charge_enabled for limits in log.bms] == [True] * 12 + [False] * 8


def test_a_thinned_log_is_not_stale(tmp_path):
    frames = [f for f in bursts(60) if f.arbitration_id == 0x356 or int(f.timestamp) % 10 == 0]
    log = read(write(tmp_path / "a.log", frames))
    assert_whole(log, 60)
    assert all(limits.charge_enabled for limits in log.bms)


def test_a_log_of_the_measurements_alone_says_what_it_lacks(tmp_path):
    log = read(write(tmp_path / "a.log", [f for f in bursts() if f.arbitration_id == 0x356]))
    assert_whole(log)
    assert log.bms is None
    assert "Limits" in log.warnings[0]


def test_what_candump_shows_on_the_screen_is_read_as_windows_saves_it(tmp_path):
    lines = [
        f" ({f.timestamp:.6f})  can0  {f.arbitration_id:03X}   [{f.dlc}]  {f.data.hex(' ')}\r\n"
        for f in bursts()
    ]
    (tmp_path / "a.txt").write_bytes("".join(lines).encode("utf-16"))
    assert_whole(read(tmp_path / "a.txt"))


@pytest.mark.parametrize(
    ("name", "bad"),
    [("a.log", "(1700000003.5) can0 356#FFFF0000FF0"), ("a.asc", "3.5 1 356 Rx d 6 z")],
)
def test_a_bad_line_costs_only_itself(tmp_path, name, bad):
    lines = write(tmp_path / name, bursts()).read_text().splitlines()
    before = next(n for n, line in enumerate(lines) if n > 30 and "356" in line)
    (tmp_path / name).write_text("\n".join([*lines[:before], bad, *lines[before:]]))
    log = read(tmp_path / name)
    assert_whole(log)
    assert log.warnings == [f"line {before + 1} is not a CAN frame; left out 1 line"]


@pytest.mark.parametrize("name", ["a.blf", "a.log.gz"])
def test_a_file_cut_short_is_read_as_far_as_it_goes(tmp_path, name):
    data = write(tmp_path / name, bursts(1000)).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) * 3 // 4])
    log = read(tmp_path / name)
    assert 300 < len(log) < 1000
    assert "damaged" in log.warnings[0]


def test_two_packs_in_one_log_are_not_mixed(tmp_path):
    others = [f for k in range(20) for f in pylontech(40.0, time_s=EPOCH_S + k + 0.5)]
    for frame in others:
        frame.channel = "can1"
    path = write(tmp_path / "a.log", sorted(bursts() + others, key=lambda f: f.timestamp))
    with pytest.raises(InputError, match="can0, can1; choose one with --instance"):
        read(path)
    assert_whole(read(path, instance="can0"))


def test_a_dbc_file_with_no_map_is_read_by_names_and_units(tmp_path, devices):
    listener = can.Bus(devices.channel, "virtual", ignore_config=True)
    frames = []
    for k in range(30):
        devices.pack_status(59.2, -2.5, link_v=12.0)
        if k % 10 == 0:
            devices.cells([3.6 + n / 100 for n in range(16)], 30.0)
            devices.charger_status()
        for frame in iter(lambda: listener.recv(0.0), None):
            frame.timestamp, frame.channel = EPOCH_S + k / 10, "can0"
            frames.append(frame)
    listener.shutdown()
    log = read(write(tmp_path / "a.log", frames), EXAMPLE)
    assert (len(log), log.bms) == (30, None)
    assert (log.voltage_v[-1], log.current_a[-1], log.temperature_c[-1]) == pytest.approx(
        (59.2, -2.5, 30.0)
    )
    assert log.cell_voltages_v[-1] == pytest.approx([3.6 + n / 100 for n in range(16)])


def test_options_name_what_a_dbc_file_leaves_open(tmp_path):
    (dbc := tmp_path / "own.dbc").write_text(OWN_DBC)
    path = write(tmp_path / "a.log", bursts())
    with pytest.raises(InputError, match=r"Status.BMS_Volt, Other.OutputVoltage; give --voltage-c"):
        read(path, dbc)
    options = {"voltage_column": "bms_volt", "temperature_column": "BMS_MaxTemp"}
    assert_whole(read(path, dbc, current_unit="mA", **options))
    assert read(path, dbc, discharge_positive=True, **options).current_a[0] == 10_000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a candump, ASC or BLF log"),
        (b"time,voltage\n0,12\n", "leave out --dbc"),
        (b"  can0  356   [6]  56 13 00 00 FA 00\n", "record with 'candump -L'"),
        (b"base hex  timestamps relative\n", "export it with absolute"),
        (b"(1.0) can0 123#00\n", r"describes none of its frames \(0x123\)"),
        (b"(1.0) can0 355#3E006400\n", "no frame has the pack's voltage"),
        (b"(1.0) can0 356#5613\n", "Measurements does not fit the DBC file in 1 frame"),
        (b"LOGG" + struct.pack("<I", 144), "damaged"),
        (gzip.compress(b"(1.0) can0 356#561300000000\n", mtime=0)[:-12], "damaged"),
    ],
)
def test_what_cannot_be_decoded_is_refused_with_the_cure(tmp_path, content, message):
    (tmp_path / "a.log").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.log")
