import errno
import shutil
from math import isnan, nan

import can
import pytest
from can.interfaces.virtual import VirtualBus

from ampgraph.wiring import graph_nodes
from can_dialects import elcon_command, elcon_status, pylontech, reports
from power_common.component import HEALTHY, Level
from power_common.errors import InputError
from power_common.files import config_dir
from power_common.signals.battery import Permit
from power_common.signals.charging import ChargerCommand

ORDERS = {
    "charger/command": ChargerCommand(0.0, 20.05, 53.25),
    "pack1/permit": Permit(0.0, 25.0, 40.0, 54.0),
}


@pytest.fixture
def bms(preset_rig, bench_of, buses):
    bench = bench_of(preset_rig(), "bms")

    def receive(time_s, *readings, **burst):
        for frame in pylontech(*readings, **burst):
            buses["bms"].send(frame)
        return bench.step(time_s)

    bench.receive = receive
    return bench


@pytest.fixture
def charger(preset_rig, bench_of):
    return bench_of(preset_rig(), "charger")


def test_the_two_bridges_share_no_topic(preset_rig):
    nodes = {node.name: node.build() for node in graph_nodes(preset_rig())}
    assert {port.topic for port in nodes["bms"].outputs} == {
        "pack1/raw",
        "pack1/bms",
        "pack1/bms_request",
    }
    assert [port.topic for port in nodes["charger"].outputs] == ["charger/state"]


def test_each_preset_opens_its_bus_at_its_own_rate_unless_the_rig_says(
    preset_rig, bench_of, monkeypatch
):
    rates = []
    monkeypatch.setattr(can, "Bus", lambda *_, bitrate, **__: rates.append(bitrate))
    bench_of(preset_rig(), "bms")
    bench_of(preset_rig(), "charger")
    bench_of(preset_rig(**{"charger.bitrate": 500_000}), "charger")
    assert rates == [500_000, 250_000, 500_000]


def test_a_burst_becomes_a_sample_and_limits(bms, buses):
    topics = bms.receive(1.0, 49.87, -12.3, -4.5)
    assert topics["pack1/raw"][:4] == pytest.approx((1.0, 49.87, -12.3, -4.5))
    assert topics["pack1/raw"].soc == pytest.approx(0.62)
    assert topics["pack1/bms"][:5] == pytest.approx((1.0, 25.0, 40.0, 53.2, 45.0))
    assert topics["pack1/bms"][5:] == (True, True, ())
    assert bms.node.health == HEALTHY
    assert {frame.arbitration_id for frame in iter(lambda: buses["bms"].recv(0.0), None)} == {0x305}


def test_the_inverters_frame_is_sent_each_second(bms, buses):
    buses["bms"].recv(0.0)
    sent = []
    for tick in range(50):
        bms.step(tick / 10 + 0.01 * (tick % 3))
        if frame := buses["bms"].recv(0.0):
            sent.append((tick, frame.arbitration_id, frame.is_extended_id, bytes(frame.data)))
    assert sent == [(tick, 0x305, False, bytes(8)) for tick in range(0, 50, 10)]


def test_a_bridge_can_listen_without_sending(preset_rig, bench_of, buses):
    bench_of(preset_rig(**{"bms.write.heartbeats": ["none"]}), "bms").step(1.0)
    assert buses["bms"].recv(0.0) is None


@pytest.mark.parametrize(
    ("length", "expected"),
    [
        (7, (53.2, 25.0, 40.0, nan)),
        (6, (53.2, 25.0, 40.0, nan)),
        (4, (53.2, 25.0, nan, nan)),
        (2, (53.2, nan, nan, nan)),
    ],
)
def test_a_short_frame_gives_the_limits_that_it_holds(bms, length, expected):
    for time_s in (1.0, 10.0):
        topics = bms.receive(time_s, lengths={0x351: length, 0x359: 2, 0x355: 2})
        limits = topics["pack1/bms"]
        given = (limits.charge_v, limits.charge_a, limits.discharge_a, limits.discharge_v)
        assert given == pytest.approx(expected, nan_ok=True)
        assert (limits.charge_enabled, limits.discharge_enabled, limits.alarms) == (True, True, ())
        assert topics["pack1/raw"].soc == pytest.approx(0.62)
        assert bms.node.health == HEALTHY


def test_a_limit_that_was_sent_and_then_is_left_out_bars_charge(bms):
    bms.receive(1.0)
    assert not bms.receive(5.0, lengths={0x351: 2})["pack1/bms"].charge_enabled


def test_measurements_may_lack_the_temperature_but_not_the_current(bms):
    assert bms.receive(1.0, lengths={0x356: 2})["pack1/raw"] is None
    assert "can_frame_invalid" in bms.node.health.faults
    sample = bms.receive(2.0, 49.5, -3.0, lengths={0x356: 4})["pack1/raw"]
    assert (sample.current_a, isnan(sample.temperature_c)) == (pytest.approx(-3.0), True)


@pytest.mark.parametrize(
    ("bits", "charge", "full"),
    [(0xC0, False, False), (0xE0, True, False), (0xD0, True, False), (0xC8, False, True)],
)
def test_the_requests_to_charge_are_published_while_they_are_fresh(bms, bits, charge, full):
    request = bms.receive(1.0, allowed=bits)["pack1/bms_request"]
    assert (request.charge, request.full) == (charge, full)
    assert bms.node.health.faults == (("bms_charge_request",) if charge else ())
    assert bms.step(4.1)["pack1/bms_request"] is None


@pytest.mark.parametrize(
    ("burst", "charge", "discharge", "alarms"),
    [
        ({"allowed": 0x40}, False, True, ()),
        ({"allowed": 0x80}, True, False, ()),
        ({"alarms": b"\x02\0\0\0"}, False, True, ("Overvoltage",)),
        ({"alarms": b"\x04\0\0\0"}, True, False, ("Undervoltage",)),
        ({"alarms": b"\x08\0\0\0"}, False, False, ("Hot",)),
        ({"alarms": b"\x10\0\0\0"}, False, True, ("Cold",)),
        ({"alarms": b"\x80\0\0\0"}, True, False, ("DischargeOvercurrent",)),
        ({"alarms": b"\0\x01\0\0"}, False, True, ("ChargeOvercurrent",)),
        ({"alarms": b"\0\x08\0\0"}, False, False, ("SystemError",)),
        ({"alarms": b"\0\x80\0\0"}, False, False, ("SystemError2",)),
        ({"alarms": b"\0\0\xff\xff"}, True, True, ()),
    ],
)
def test_a_flag_takes_away_only_its_own_direction(bms, burst, charge, discharge, alarms):
    assert bms.receive(1.0, **burst)["pack1/bms"][5:] == (charge, discharge, alarms)
    assert bms.receive(2.0)["pack1/bms"][5:] == (True, True, ())


def test_a_warning_is_reported(bms):
    bms.receive(1.0, alarms=b"\0\0\x08\0")
    assert reports(bms, Level.WARN, "can_device_warning", "warns of HotWarning")


def test_a_discharge_limit_sent_as_negative_is_a_magnitude(bms):
    assert bms.receive(1.0, limits=(53.2, 25, -40, 45))["pack1/bms"].discharge_a == pytest.approx(
        40
    )


def test_limits_are_repeated_between_bursts_and_stop_with_the_bms(bms):
    bms.receive(1.0)
    assert bms.step(3.9)["pack1/bms"].charge_enabled
    assert bms.step(4.1)["pack1/bms"] is None


def test_a_frame_that_stops_bars_charge_and_its_last_limit_on_discharge_stands(bms):
    bms.receive(1.0, limits=(53.2, 25.0, 7.0, 45.0))
    limits = bms.receive(5.0, without=[0x351])["pack1/bms"]
    assert (limits.charge_enabled, limits.discharge_enabled) == (False, True)
    assert limits.discharge_a == pytest.approx(7.0)
    assert limits.alarms == ("no fresh Limits.ChargeCurrentLimit",)


def test_samples_wait_for_the_first_limits_but_not_for_ever(bms):
    assert bms.receive(1.0, without=[0x35C])["pack1/raw"] is None
    topics = bms.receive(4.0, without=[0x35C])
    assert topics["pack1/raw"].voltage_v == pytest.approx(49.5)
    assert (topics["pack1/bms"].charge_enabled, topics["pack1/bms"].discharge_enabled) == (
        True,
        True,
    )
    assert reports(bms, Level.WARN, "can_message_missing", "never sent a Requests frame")
    assert not bms.receive(5.0, allowed=0x40)["pack1/bms"].charge_enabled
    assert bms.node.health == HEALTHY


def test_a_rig_can_do_without_a_signal_of_its_preset(preset_rig, bench_of, buses):
    bench = bench_of(preset_rig(**{"bms.read.temperature": "none"}), "bms")
    for frame in pylontech():
        buses["bms"].send(frame)
    assert isnan(bench.step(1.0)["pack1/raw"].temperature_c)


def test_an_alarm_labelled_no_fault_is_no_alarm(preset_rig, bench_of, buses, tmp_path):
    shutil.copy(config_dir() / "can/pylontech.map.yaml", tmp_path / "mine.map.yaml")
    labels = 'VAL_ 857 Hot 0 "No fault" 1 "Fault" ;\n'
    (tmp_path / "mine.dbc").write_text((config_dir() / "can/pylontech.dbc").read_text() + labels)
    bench = bench_of(preset_rig(**{"bms.dbc_file": str(tmp_path / "mine.dbc")}), "bms")
    for time_s, alarms, allowed in ((1.0, bytes(4), True), (2.0, b"\x08\0\0\0", False)):
        for frame in pylontech(alarms=alarms):
            buses["bms"].send(frame)
        assert bench.step(time_s)["pack1/bms"].charge_enabled == allowed


@pytest.mark.parametrize(
    ("label", "allowed"),
    [("No fault", True), ("NoError", True), ("Default", True), ("Fault", False)],
)
def test_a_flag_whose_label_says_that_all_is_well_is_a_reading(
    preset_rig, bench_of, buses, tmp_path, label, allowed
):
    shutil.copy(config_dir() / "can/pylontech.map.yaml", tmp_path / "mine.map.yaml")
    labels = f'VAL_ 860 ChargeAllowed 1 "{label}" ;\n'
    (tmp_path / "mine.dbc").write_text((config_dir() / "can/pylontech.dbc").read_text() + labels)
    bench = bench_of(preset_rig(**{"bms.dbc_file": str(tmp_path / "mine.dbc")}), "bms")
    for frame in pylontech():
        buses["bms"].send(frame)
    assert bench.step(1.0)["pack1/bms"].charge_enabled == allowed


def test_a_misspelt_preset_is_named(preset_rig):
    with pytest.raises(InputError, match="did you mean 'pylontech'"):
        preset_rig(**{"bms.dbc_file": "pylontec"})


@pytest.mark.parametrize(
    ("flags", "mains", "charges", "health"),
    [
        (0x00, True, True, None),
        (
            0x01,
            True,
            False,
            (Level.ERROR, "can_charger_fault", "The charger reports HardwareFault"),
        ),
        (0x02, True, False, (Level.ERROR, "can_charger_fault", "The charger reports Hot")),
        (0x04, False, True, None),  # it is for the manager to stop
        (
            0x08,
            True,
            True,
            (Level.WARN, "can_device_warning", "A device warns of BatteryAbsentOrReversed"),
        ),
        (0x10, True, True, (Level.WARN, "can_device_warning", "A device warns of NoCommandHeard")),
    ],
)
def test_the_charger_is_commanded_as_its_status_allows(
    charger, buses, flags, mains, charges, health
):
    buses["charger"].send(elcon_status(flags=flags))
    assert charger.step(1.0, ORDERS)["charger/state"].mains == mains
    assert elcon_command(buses["charger"]) == ((53.2, 20.0, True) if charges else (0, 0, False))
    assert reports(charger, *health) if health else charger.node.health == HEALTHY


def test_an_unplugged_charger_is_no_mains_and_no_fault(charger, buses, monkeypatch):
    buses["charger"].send(elcon_status(flags=0x02))
    charger.step(1.0, ORDERS)
    assert charger.step(4.1, ORDERS)["charger/state"].mains is False
    assert elcon_command(buses["charger"]) == (0, 0, False)

    def nobody_acknowledges(*_):
        raise can.CanOperationError("No buffer space available", errno.ENOBUFS)

    buses["charger"].send(can.Message(arbitration_id=0x20, is_error_frame=True))
    monkeypatch.setattr(VirtualBus, "send", nobody_acknowledges)
    charger.step(4.2, ORDERS)
    assert charger.node.health.level == Level.OK
