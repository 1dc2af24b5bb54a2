import sys
from math import inf, isnan, nan

import can
import pytest
from can.interfaces.virtual import VirtualBus

from can_dialects import reports
from power_common.component import Level
from power_common.errors import InputError
from power_common.files import config_dir
from power_common.signals.battery import Permit
from power_common.signals.charging import ChargerCommand

CLOSED = Permit(0.0, 10.0, 30.0, 67.2, "closed", "", True, False, True)
CHARGE = ChargerCommand(0.0, 5.0, 67.2)


class Bench:
    def __init__(self, rig):
        self.node = next(node for node in rig.nodes if node.name == "can_bridge").build()
        self.step(-10.0)  # opens the bus

    def step(self, time_s, command=CHARGE, permit=CLOSED):
        self.node.inputs[0].value, self.node.inputs[1].value = command, permit
        self.node.step(time_s)
        return {port.topic: port.value for port in self.node.outputs}


@pytest.fixture
def make_bench(can_rig):
    benches = []

    def make(**changes):
        benches.append(Bench(can_rig(**changes)))
        return benches[-1]

    yield make
    for bench in benches:
        bench.node.close()


@pytest.fixture
def bench(make_bench):
    return make_bench()


def edited_dbc(folder, old, new):
    text = (config_dir() / "can/example.dbc").read_text()
    assert old in text
    (folder / "edited.dbc").write_text(text.replace(old, new), encoding="cp1252")
    return str(folder / "edited.dbc")


def test_frames_become_a_sample_in_volts_and_amperes(bench, devices):
    devices.cells([3.6 + n / 100 for n in range(16)], temperature_c=-7.5)
    devices.send_bytes(0x100, bytes.fromhex("a073 3cf6ff 0000 01"))  # 29600 x 2 mV, -2500 mA
    devices.charger_status(available_a=8.0)
    topics = bench.step(1.0)
    raw = topics["pack1/raw"]
    assert raw[:3] == pytest.approx((1.0, 59.2, -2.5))
    assert raw.cell_voltages_v == pytest.approx([3.6 + n / 100 for n in range(16)])
    assert raw.cell_temperatures_c == pytest.approx([-7.5] * 4)
    assert topics["charger/state"][:4] == pytest.approx((1.0, True, 25.0, 8.0))
    assert bench.node.health.level == Level.OK


def test_the_current_is_the_mean_of_the_frames_since_the_last_sample(bench, devices):
    devices.cells()
    for current_a in (1.0, 2.0, 6.0):
        devices.pack_status(current_a=current_a)
    assert bench.step(1.0)["pack1/raw"].current_a == pytest.approx(3.0)


def test_a_reading_is_published_once(bench, devices):
    devices.everything()
    assert bench.step(1.0)["pack1/raw"]
    assert bench.step(1.1)["pack1/raw"] is None


def test_a_value_labelled_not_available_is_unmeasured(bench, devices):
    devices.cells()
    devices.send_bytes(0x100, bytes.fromhex("ffff 000000 0000 01"))
    assert isnan(bench.step(1.0)["pack1/raw"].voltage_v)


def test_one_missing_page_of_cells_silences_the_pack_and_stops_the_charger(bench, devices):
    devices.everything()
    bench.step(0.0)
    assert devices.listen()["CurrentSetpoint"] == 5.0
    devices.pack_status()
    devices.cells(pages=[0, 1, 2, 4, 5])
    devices.charger_status()
    assert bench.step(3.1)["pack1/raw"] is None
    assert reports(bench, Level.STALE, "can_signal_timeout", "no fresh CellVoltages.CellVoltage10")
    assert devices.listen()["CurrentSetpoint"] == 0.0


def test_readings_from_before_a_jump_back_of_the_clock_are_stale(bench, devices):
    devices.everything()
    bench.step(100.0)
    assert bench.step(50.0)["charger/state"] is None


def test_a_command_becomes_these_bytes(bench, devices):
    devices.everything()
    devices.listen()
    bench.step(1.0, permit=CLOSED._replace(bleed_cells=(0, 9)))
    frames = {frame.arbitration_id: frame for frame in iter(lambda: devices.bus.recv(0), None)}
    assert frames[0x18000210].data == bytes.fromhex(
        "1a40 01f4 01 01"
    )  # 6720, 500, on, second frame
    assert frames[0x18000210].is_extended_id
    assert frames[0x110].data == bytes.fromhex("e803 b80b 0102 05 01")


@pytest.mark.parametrize(
    ("command", "permit", "current_a"),
    [
        (None, CLOSED, 0.0),
        (CHARGE, None, 0.0),
        (ChargerCommand(0.0, nan, 67.2), CLOSED, 0.0),
        (ChargerCommand(0.0, 5.0, nan), CLOSED, 0.0),
        (ChargerCommand(0.0, -5.0, 67.2), CLOSED, 0.0),
        (ChargerCommand(0.0, inf, 67.2), CLOSED._replace(charge_a=inf), 0.0),
        (ChargerCommand(0.0, 50.0, 67.2), CLOSED, 10.0),
        (ChargerCommand(0.0, 1.239, 67.2), CLOSED, 1.23),
        (ChargerCommand(0.0, 900.0, 67.2), CLOSED._replace(charge_a=900.0), 500.0),
    ],
)
def test_the_current_sent_is_never_more_than_asked_or_permitted(
    bench, devices, command, permit, current_a
):
    devices.everything()
    bench.step(1.0, command, permit)
    assert devices.listen()["CurrentSetpoint"] == pytest.approx(current_a)
    assert devices.received["ChargerEnable"] == (current_a > 0.0)
    assert devices.received["ClosePositive"] == (permit is not None)


def test_the_safe_command_is_off_and_open(bench, devices):
    devices.everything()
    bench.step(1.0)
    bench.node.make_safe(1.0, "stopping")
    assert not any(value for name, value in devices.listen().items() if "Counter" not in name)


def test_frames_that_came_while_the_node_was_inactive_are_not_taken_as_fresh(bench, devices):
    bench.node.make_safe(0.0, "deactivated")
    devices.everything()
    assert bench.step(60.0)["pack1/raw"] is None
    assert devices.listen()["ChargerEnable"] == 0
    devices.everything()
    assert bench.step(60.1)["pack1/raw"].voltage_v == pytest.approx(59.2)


def test_an_inverted_flag_and_a_constant_are_sent(make_bench, devices):
    write = {"enable": "", "disable": "ChargerEnable", "counters": []}
    make_bench(write=write | {"constants": ["ChargerControlCounter=9"]})
    assert devices.listen()["ChargerEnable"] == 1
    assert devices.received["ChargerControlCounter"] == 9


def test_building_the_node_opens_no_bus(can_rig, monkeypatch):
    opened = []
    monkeypatch.setattr(can, "Bus", lambda *arguments, **_: opened.append(arguments))
    node = can_rig().nodes[-1].build()
    node.make_safe(0.0, "never started")
    node.close()
    assert not opened


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"identifier": 0x100, "data": b"\1\2"}, "A PackStatus frame does not fit the DBC"),
        ({"identifier": 0x101, "data": b"\x63" * 7}, "A CellVoltages frame does not fit the DBC"),
        ({"identifier": 0x100, "data": b"", "is_error_frame": True}, "error frames on the bus"),
    ],
)
def test_a_bad_frame_is_reported_and_the_rest_are_used(bench, devices, frame, message):
    devices.everything()
    devices.send_bytes(**frame)
    assert bench.step(1.0)["pack1/raw"].voltage_v == pytest.approx(59.2)
    fault = "can_error_frames" if frame.get("is_error_frame") else "can_frame_invalid"
    assert reports(bench, Level.WARN, fault, message)
    for time_s, faults in ((2.9, (fault,)), (3.1, ())):  # it is shown for two seconds
        devices.everything()
        bench.step(time_s)
        assert bench.node.health.faults == faults


def test_an_extended_frame_with_the_same_number_is_another_message(bench, devices):
    devices.everything()
    devices.send_bytes(0x100, bytes(8), extended=True)
    assert bench.step(1.0)["pack1/raw"].voltage_v == pytest.approx(59.2)


@pytest.mark.parametrize(
    ("method", "verb"), [("__init__", "open"), ("recv", "read from"), ("send", "send on")]
)
def test_a_failing_bus_is_reported_and_comes_back(make_bench, devices, monkeypatch, method, verb):
    def fail(*_, **__):
        raise can.CanOperationError("network is down")

    with monkeypatch.context() as patch:
        patch.setattr(VirtualBus, method, fail)
        bench = make_bench()
        bench.step(0.0)
    expected = f"cannot {verb} virtual {devices.channel}: network is down"
    assert reports(bench, Level.ERROR, "can_driver_error", expected)
    bench.step(1.5)
    devices.everything()
    assert bench.step(1.6)["pack1/raw"]
    assert devices.listen()["CurrentSetpoint"] == 5.0


def test_a_dbc_file_in_a_windows_code_page_gives_its_units(make_bench, devices, tmp_path):
    bench = make_bench(dbc_file=edited_dbc(tmp_path, '[-60|150] "degC"', '[-60|150] "°F"'))
    devices.pack_status()
    devices.cells(temperature_c=50.0)
    assert bench.step(1.0)["pack1/raw"].cell_temperatures_c[0] == pytest.approx(10.0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"read.voltage": "PackVoltge"}, "did you mean 'PackVoltage'"),
        ({"read.voltage": "PackCurrent"}, "is in 'mA'; name a signal in one of V"),
        ({"read.voltage": "Cell*"}, "is in 'degC'"),
        ({"read.voltage": "CellV*"}, "fits 16 signals"),
        ({"read.cell_voltages": ["CellVoltage1"]}, "1 signals for 16 cells"),
        ({"read.load_current": "ChargeLimit"}, "a frame has one sender"),
        ({"write.disable": "ChargerEnable"}, "named twice"),
        ({"write.constants": ["Page=1"]}, "multiplexed"),
        ({"write.constants": ["PackPresent=7"]}, "0 to 1"),
        ({"write.bleed": ["PackPresent"]}, "name 16 signals"),
        ({"interface": "socketcn"}, "did you mean 'socketcan'"),
        ({"dbc_file": "absent.dbc"}, "check the path"),
        ({"dbc_file": __file__}, "correct the DBC file"),
    ],
)
def test_a_wrong_mapping_is_refused_when_the_rig_is_read(can_rig, changes, message):
    with pytest.raises(InputError, match=message):
        can_rig(**changes)


@pytest.mark.parametrize("library", ["can", "cantools"])
def test_a_missing_library_gets_the_command_that_installs_it(can_rig, monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"run 'pip install .*python-can'"):
        can_rig()


def test_overlapping_signals_are_refused_only_in_a_message_that_is_used(can_rig, tmp_path):
    path = edited_dbc(tmp_path, "CellTemperature2 : 16|", "CellTemperature2 : 8|")
    with pytest.raises(InputError, match="overlapping in message CellTemperatures"):
        can_rig(dbc_file=path)
    assert can_rig(dbc_file=path, **{"read.cell_temperatures": []}).nodes


def test_a_command_signal_that_cannot_be_zero_is_refused(can_rig, tmp_path):
    with pytest.raises(InputError, match="CurrentSetpoint cannot be 0"):
        can_rig(dbc_file=edited_dbc(tmp_path, "23|16@0+ (0.01,0)", "23|16@0+ (0.01,1)"))


@pytest.mark.parametrize(("charge_a", "charger_a", "sent_a"), [(1, 10, 5), (1, 4, 4), (0, 10, 0)])
def test_a_charger_may_carry_a_load_beside_a_pack_that_takes_little(
    bench, devices, charge_a, charger_a, sent_a
):
    devices.everything()
    bench.step(1.0, CHARGE, CLOSED._replace(charge_a=charge_a, charger_a=charger_a))
    assert devices.listen()["CurrentSetpoint"] == pytest.approx(sent_a)
