"""The topics of a car and of a bank, carried field by field."""

from math import inf, nan

import pytest

from ampgraph.rig import load_rig
from can_dialects import reports
from power_common.component import HEALTHY, Level
from power_common.errors import InputError
from power_common.settings import nest, parse
from power_common.signals.bank import BankCommand
from power_common.signals.vehicle import ConverterCommand

DBC = """VERSION ""
BS_:
BU_: Host Plant
BO_ 1 Site: 6 Plant
 SG_ BusVoltage : 0|16@1+ (0.1,0) [0|0] "V" Host
 SG_ Power : 16|16@1- (0.01,0) [0|0] "kW" Host
 SG_ Plate : 32|16@1- (1,0) [0|0] "mV" Host
BO_ 2 Converters: 6 Host
 SG_ Amps1 : 0|16@1- (0.1,0) [0|0] "A" Plant
 SG_ Amps2 : 16|16@1- (0.1,0) [0|0] "A" Plant
 SG_ Share1 : 32|8@1+ (1,0) [0|0] "%" Plant
 SG_ Run1 : 40|1@1+ (1,0) [0|0] "" Plant
 SG_ Run2 : 41|1@1+ (1,0) [0|0] "" Plant
BO_ 3 Bank: 4 Host
 SG_ Switch1 : 0|8@1+ (1,0) [0|0] "" Plant
 SG_ Switch2 : 8|8@1+ (1,0) [0|0] "" Plant
 SG_ MostAmps : 16|8@1+ (1,0) [0|0] "A" Plant
 SG_ Heater : 24|1@1+ (1,0) [0|0] "" Plant
VAL_ 3 Switch2 7 "Open" 5 "Precharge" 0 "Closed" ;
"""
TOPICS = {
    "bus": ("vehicle/bus", {"voltage_v": "BusVoltage", "load_w": "Power"}),
    "site": ("bank/state", {"surplus_w": "Power"}),
    "plate": ("pack2/plate", {"potential_v": "Plate"}),
    "converters": ("converter/command", {"enabled": ["Run*"], "current_a": ["Amps*"]}),
    "bank": (
        "bank/command",
        {"switches": ["Switch*"], "max_current_a": "MostAmps", "heater": "Heater"},
    ),
}
DRIVE = ConverterCommand(0.0, enabled=(True, True), current_a=(-25.68, 1.0))
BANK = BankCommand(0.0, ("precharge", "closed"), max_current_a=inf, heater=True)
ALL_OFF = {2: "000000000000", 3: "00070000"}


@pytest.fixture
def load(tmp_path, devices):
    (tmp_path / "plant.dbc").write_text(DBC)

    def load(**changes):
        topics = {k: {"topic": t, "fields": f} for k, (t, f) in (TOPICS | changes).items()}
        bridge = {"dbc_file": str(tmp_path / "plant.dbc"), "channel": devices.channel}
        return load_rig("robot_pack", {"nodes.can_bridge": bridge | {"topics": topics}})

    return load


@pytest.fixture
def bench(load, bench_of):
    return bench_of(load(), "can_bridge")


def sent(devices):
    return {f.arbitration_id: f.data.hex() for f in iter(lambda: devices.bus.recv(0.0), None)}


def test_states_are_published_in_their_units_until_they_are_stale(bench, devices):
    devices.send_bytes(1, bytes.fromhex("8813 06ff a401"))  # 5000, -250, 420
    topics = bench.step(1.0)
    assert topics.keys() == {"vehicle/bus", "bank/state", "pack2/plate"}
    assert topics["vehicle/bus"][:4] == pytest.approx((1.0, 500.0, -2500.0, 0.0))
    assert topics["bank/state"].surplus_w == pytest.approx(-2500.0)
    assert topics["pack2/plate"].potential_v == pytest.approx(0.42)
    assert not any(bench.step(1.6).values())
    assert reports(bench, Level.STALE, "can_signal_timeout", "no fresh Site.BusVoltage")


def test_commands_become_these_bytes_and_each_is_safe_on_its_own_silence(bench, devices):
    devices.send_bytes(1, bytes(6))
    bench.step(1.0, {"converter/command": DRIVE, "bank/command": BANK})
    assert sent(devices) == {2: "00ff0a000003", 3: "0100ff01"}  # -256 is -25.6 A
    assert bench.node.health == HEALTHY
    bench.step(1.1, {"converter/command": DRIVE})
    assert sent(devices) == {2: "00ff0a000003", 3: ALL_OFF[3]}
    assert reports(bench, Level.STALE, "no_data", "no data on bank/command")
    bench.node.make_safe(1.2, "stopping")
    assert sent(devices) == ALL_OFF


@pytest.mark.parametrize(
    ("topic", "command", "problem"),
    [
        ("converter/command", DRIVE._replace(current_a=(1.0, nan)), "current_a cannot be nan"),
        ("converter/command", DRIVE._replace(enabled=(True,) * 3), "enabled has 3 entries"),
        ("bank/command", BANK._replace(switches=("closed", "ajar")), "switches cannot be ajar"),
    ],
)
def test_a_command_that_cannot_be_sent_whole_is_sent_as_off(
    bench, devices, topic, command, problem
):
    bench.step(1.0, {topic: command})
    assert sent(devices) == ALL_OFF
    assert bench.node.health.level == Level.ERROR
    assert problem in bench.node.health.message


def test_a_fraction_is_sent_in_percent(load, bench_of, devices):
    rig = load(converters=("converter/command", {"enabled": "Run1", "share": "Share1"}))
    command = ConverterCommand(0.0, enabled=(True,), share=(0.5,))
    bench_of(rig, "can_bridge").step(1.0, {"converter/command": command})
    assert sent(devices)[2] == "000000003201"


@pytest.mark.parametrize(
    ("rig", "carried"),
    [
        ("toyota_live", {key: TOPICS[key] for key in ("bus", "converters")}),
        ("nec_live", {key: TOPICS[key] for key in ("site", "bank")}),
        ("cea_live", {"plate": ("pack1/plate", TOPICS["plate"][1])}),
    ],
)
def test_the_bridge_meets_the_nodes_of_a_live_rig(tmp_path, rig, carried):
    (dbc := tmp_path / "plant.dbc").write_text(DBC)
    topics = {key: {"topic": topic, "fields": fields} for key, (topic, fields) in carried.items()}
    nodes = load_rig(rig, {"nodes.can_bridge": {"dbc_file": str(dbc), "topics": topics}}).nodes
    built = [node.build() for node in nodes]
    received = {(port.topic, port.kind) for node in built for port in node.inputs}
    said = {(port.topic, port.kind) for node in built for port in node.outputs}
    assert {topic for topic, _ in carried.values()} <= {topic for topic, _ in received & said}


def test_the_topics_survive_as_ros_parameters(load):
    spec = load().nodes[-1]
    data = nest(spec.parameters())
    data.pop("runtime", None)
    assert parse(type(spec.settings), data) == spec.settings


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (("vehicle/buss", {}), "did you mean 'vehicle/bus'"),
        (("vehicle/bus", {"voltage": "BusVoltage"}), "did you mean 'voltage_v'"),
        (("vehicle/bus", {"voltage_v": "Power"}), "is in 'kW'"),
        (("vehicle/bus", {"voltage_v": ["Plate", "BusVoltage"]}), "name one signal"),
        (("converter/command", {"share": ["Share1"]}), "name a signal for 'enabled'"),
        (("bank/command", {"switches": ["Run1"]}), "must hold open, precharge, closed"),
        (("bank/command", {"switches": ["Switch1"]}), "named twice"),
    ],
)
def test_a_wrong_mapping_is_refused(load, entry, message):
    with pytest.raises(InputError, match=message):
        load(bus=entry)
