import errno
import shutil
from math import isnan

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
    assert {port.topic for port in nodes["bms"].outputs} == {"pack1/raw", "pack1/bms"}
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
    assert buses["bms"].recv(0.0) is None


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
    assert topics["pack1/bms"][5:7] == (False, True)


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
