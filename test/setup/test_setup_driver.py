"""How to read the driver: units, sign and unmeasured fields."""

import itertools
import re
from math import nan

import can
import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

from ampgraph.rig import load_rig
from ampgraph.wiring import graph_nodes
from can_dialects import pylontech
from driver_imitations import DRIVERS, samples
from power_common.component import Level
from power_common.files import config_dir
from power_common.runtime import Runtime
from power_common.signals.battery import Battery, SupplyStatus

PACK = "--cell li_ion --series 4 --capacity 5 --full-voltage 16.8"


def steady(voltage_v=15.2, current_a=-1.0, temperature_c=25.0, **fields):
    return [Battery(1.0 + n, voltage_v, current_a, temperature_c, **fields) for n in range(5)]


def stepping(sign=1.0, count=20):
    """A pack of 0.1 ohm under a load of 1 or 3 A."""
    loads_a = [1.0 + 2.0 * (n // 3 % 2) for n in range(count)]
    return [Battery(1.0 + n, 15.4 - 0.1 * a, -sign * a, 25.0) for n, a in enumerate(loads_a)]


def corrected(done, message):
    node = done.nodes["sensing"].build()
    node.inputs[0].value = message
    node.step(message.time_s)
    return node.outputs[0].value


@pytest.mark.parametrize(
    "raw",
    [
        (15.2, -1.0, 25.0),
        (15200.0, -1000.0, 298.15),
        (1520.0, -1000.0, 2981.0),
    ],
)
def test_units_are_worked_out(set_up, raw):
    messages = steady(*raw)
    assert corrected(set_up(messages, PACK), messages[0])[1:4] == pytest.approx(
        (15.2, -1, 25), 3e-3
    )


@pytest.mark.parametrize(("reading", "unit", "celsius"), [(275.0, "K", 1.85), (77.5, "F", 25.28)])
def test_a_temperature_that_could_be_in_two_units_is_not_guessed(set_up, reading, unit, celsius):
    messages = steady(temperature_c=reading)
    assert "temperature" in set_up(messages, PACK).sensing.unmeasured
    for done in (
        set_up(messages, f"{PACK} --temperature-unit {unit}"),
        set_up(messages, PACK, ["n", unit]),
    ):
        assert corrected(done, messages[0]).temperature_c == pytest.approx(celsius, abs=0.01)


def test_a_percentage_that_counts_to_100_is_scaled(set_up):
    messages = steady(soc=61.0)
    assert corrected(set_up(messages, PACK), messages[0]).soc == pytest.approx(0.61)
    assert set_up(steady(soc=-0.01), PACK).sensing.unmeasured == ("percentage",)


def test_a_current_that_could_be_a_real_overload_is_not_taken_for_milliamperes(set_up):
    assert "--current-unit" in set_up(steady(current_a=-60.5), PACK).err
    assert (
        set_up(steady(current_a=-60.5), f"{PACK} --current-unit mA").sensing.current_scale == 1e-3
    )


@pytest.mark.parametrize(
    ("messages", "flags", "answers", "is_reversed", "needs_check"),
    [
        (stepping(), "", None, False, False),
        (stepping(-1.0), "", None, True, False),
        (steady(current_a=1.0, status=SupplyStatus.DISCHARGING), "", None, True, False),
        (steady(current_a=1.0, status=SupplyStatus.CHARGING), "", None, False, False),
        (steady(current_a=1.0), "", ["n"], True, False),
        (steady(current_a=1.0), "", ["perhaps", "yes"], False, False),
        (steady(current_a=1.0), "", None, False, True),
        (steady(current_a=1.0), "--discharge-positive", None, True, False),
        (stepping(), "--discharge-positive", None, True, True),
    ],
)
def test_the_sign(set_up, messages, flags, answers, is_reversed, needs_check):
    done = set_up(messages, f"{PACK} {flags}", answers)
    assert done.sensing.discharge_positive == is_reversed
    assert any("To check" in line for line in done.out.splitlines()) == needs_check


@pytest.mark.parametrize("count", [12, 150])
def test_noise_shows_no_sign(set_up, count):
    for seed in range(3):
        noise = np.random.default_rng(seed).normal(size=(count, 2)) * (0.03, 0.2)
        messages = [Battery(1.0 + n, 15.2 + v, a - 1.0, 25.0) for n, (v, a) in enumerate(noise)]
        assert "do not show the current's sign" in set_up(messages, PACK).out


def test_a_plain_current_has_no_sign_to_fall_back_on(set_up):
    plain = {"current_topic": [1.0] * 5, "temperature_topic": [25.0] * 2}
    assert "--charge-positive" in set_up([15.2] * 5, PACK, **plain).err
    sensing = set_up([15.2] * 5, f"{PACK} --discharge-positive", **plain).sensing
    topics = sensing.voltage_topic, sensing.current_topic, sensing.temperature_topic
    assert topics == ("/topic", "/current_topic", "/temperature_topic")
    assert (sensing.discharge_positive, sensing.unmeasured) == (True, ())


@pytest.mark.parametrize(
    ("flags", "answers", "needs_sensor"),
    [
        ("", None, True),
        ("", ["n"], True),
        ("", ["y"], False),
        ("--charge-without-temperature", None, False),
    ],
)
def test_only_a_person_waives_the_thermometer(set_up, flags, answers, needs_sensor):
    done = set_up(steady(temperature_c=0.0), f"{PACK} --charge-positive {flags}", answers)
    assert done.nodes["protection"].settings.temperature_sensor == needs_sensor
    assert done.sensing.unmeasured == ("temperature",)


@pytest.mark.parametrize(
    ("flags", "answers", "needs"),
    [
        ("", None, (True, True)),
        ("--charge-without-current", None, (False, True)),
        ("--charge-without-temperature", ["n"], (True, False)),
        ("", ["y", "y"], (False, False)),
    ],
)
def test_a_voltage_alone_needs_two_waivers_to_charge(set_up, flags, answers, needs):
    done = set_up([15.2] * 5, f"{PACK} {flags}", answers)
    protection = done.nodes["protection"].settings
    assert (protection.current_sensor, protection.temperature_sensor) == needs
    assert ("nothing is charged" in done.out) == any(needs)


def test_a_waiver_that_the_rig_offers_as_a_comment_loads(set_up):
    path = set_up([15.2] * 5, PACK).path
    path.write_text(re.sub(r"(?m)^  # (?=protection|  \w+_sensor)", "  ", path.read_text()))
    protection = next(n.settings for n in load_rig(str(path)).nodes if n.kind == "protection")
    assert (protection.current_sensor, protection.temperature_sensor) == (False, False)


def test_a_charge_on_the_voltage_alone_needs_the_label(set_up):
    done = set_up([15.2] * 5, "--cell li_ion --series 4 --capacity 5 --charge-without-current")
    assert (done.status, "give --full-voltage" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("pack", "message", "quantity"),
    [
        ("--cell lead_acid --series 6", Battery(1.0, 12.6, nan, 25.0), "current"),
        ("--cell nimh --series 10", Battery(1.0, 12.6, -1.0, nan), "temperature"),
    ],
)
def test_a_reading_that_ends_the_charge_is_not_waived(set_up, pack, message, quantity):
    done = set_up([message] * 5, f"{pack} --capacity 7 --charge-without-{quantity}")
    assert f"not charged without a {quantity} reading" in done.out
    assert getattr(done.nodes["protection"].settings, f"{quantity}_sensor")


def test_a_bms_at_rest_does_measure_its_current(set_up):
    assert not set_up(steady(current_a=0.0, cell_voltages_v=(3.8,) * 4), PACK).sensing.unmeasured
    blank = steady(current_a=0.0, cell_voltages_v=(0.0,) * 4, cell_temperatures_c=(nan,))
    assert set(set_up(blank, PACK).sensing.unmeasured) == {"current", "cells", "cell_temperatures"}


@pytest.mark.parametrize(
    ("stamps", "restamp"), [((7, 8, 9), False), ((0, 0, 0), False), ((7, 7, 7), True)]
)
def test_stamps_that_stand_still_are_replaced(set_up, stamps, restamp):
    done = set_up([Battery(float(stamp), 15.2, -1.0, 25.0) for stamp in stamps], PACK)
    assert done.nodes["sensing"].runtime.restamp == restamp


def test_a_table_gives_the_sign_and_takes_the_topic_from_a_flag(set_up, tmp_path):
    rows = [f"{s.time_s},{1000 * s.voltage_v},{s.current_a},25" for s in stepping(-1.0)]
    (tmp_path / "a.csv").write_text("\n".join(["time_s,voltage_mV,current_A,temperature_C", *rows]))
    sensing = set_up(tmp_path / "a.csv", f"{PACK} --topic /bms").sensing
    assert (sensing.topic, sensing.discharge_positive, sensing.voltage_scale) == ("/bms", True, 1.0)


@pytest.mark.parametrize("has_map", [True, False])
def test_a_can_log_gives_a_bridge_that_reads_the_same(set_up, tmp_path, has_map):
    with can.Logger(tmp_path / "a.log") as logger:
        for frame in (f for k in range(9) for f in pylontech(49.5, -3.0, time_s=1.7e9 + k)):
            logger(frame)
    (dbc := tmp_path / "own.dbc").write_text((config_dir() / "can/pylontech.dbc").read_text())
    flags = "--dbc pylontech" if has_map else f"--dbc {dbc} --voltage-column Voltage"
    done = set_up(tmp_path / "a.log", f"{flags} --cell lfp --series 15 --capacity 50")
    bridge = done.nodes["can_bridge"]
    assert ("pack1/bms" in [port.topic for port in bridge.build().outputs]) == has_map
    if not has_map:
        assert (bridge.settings.read.current, bridge.settings.timeout_s) == (
            "Measurements.Current",
            3,
        )


@pytest.mark.parametrize("from_soc", [0.3, 0.9])
@pytest.mark.parametrize("name", DRIVERS)
def test_each_known_driver_gets_a_rig_with_a_sound_soc(set_up, name, from_soc):
    """Five seconds are recorded, and then the robot works for 600 samples or ten minutes."""
    driver = DRIVERS[name]
    stream = samples(driver, from_soc)
    recorded = [m for _, m, _ in itertools.islice(stream, max(3, round(5 * driver.rate_hz)))]
    done = set_up(recorded, f"{driver.flags} {driver.waivers}", period_s=1.0 / driver.rate_hz)
    runtimes = [Runtime(n.name, n.build(), n.runtime) for n in graph_nodes(done.rig)]
    topics = {}
    for time_s, message, _soc in itertools.islice(stream, min(600, round(600 * driver.rate_hz))):
        raw = message if isinstance(message, Battery) else Battery(time_s, message)
        topics[runtimes[0].component.inputs[0].topic] = raw
        for runtime in runtimes:
            for port in runtime.component.inputs:
                port.value = topics.get(port.topic)
            runtime.step(time_s)
            topics |= {port.topic: port.value for port in runtime.component.outputs}
    estimate = topics["pack1/estimate"]
    print(f"{name}: {estimate.soc:.3f} ± {estimate.soc_std:.3f}, truly {_soc:.3f}")
    assert _soc < from_soc - 0.001, "the robot did no work"
    assert min(topics["pack1/permit"].discharge_a, topics["pack1/permit"].charge_a) > 0.0
    assert runtimes[0].health.level == Level.OK
    assert abs(estimate.soc - _soc) < min(driver.soc_within, 3.0 * estimate.soc_std)


def write_bag(path, kind, topics):
    store = get_typestore(Stores.ROS2_JAZZY)
    with rosbag2.Writer(path, version=9) as writer:
        for topic, make in topics.items():
            connection = writer.add_connection(topic, kind, typestore=store)
            for n in range(20):
                data = store.serialize_cdr(make(store.types, n), kind)
                writer.write(connection, (1_700_000_000 + n) * 10**9, data)
    return path


def test_a_bag_of_plain_topics_gives_their_names_and_own_units(set_up, tmp_path):
    kind, rows = "std_msgs/msg/Float32", stepping(-1.0)
    topics = {
        "/base/voltage": lambda types, n: types[kind](rows[n].voltage_v),
        "/base/current_mA": lambda types, n: types[kind](1000 * rows[n].current_a),
        "/base/temperature": lambda types, n: types[kind](298.15),
    }
    sensing = set_up(write_bag(tmp_path / "bag", kind, topics), PACK).sensing
    assert (sensing.voltage_topic, sensing.current_topic, sensing.temperature_topic) == tuple(
        topics
    )
    assert (sensing.current_scale, sensing.temperature_offset_c) == (1e-3, -273.15)
    assert sensing.discharge_positive


def test_a_bag_gives_its_topic_and_what_its_driver_claims(set_up, tmp_path):
    kind, none = "sensor_msgs/msg/BatteryState", np.zeros(0, np.float32)

    def message(types, n):
        stamp = types["builtin_interfaces/msg/Time"](1_700_000_000 + n, 0)
        header = types["std_msgs/msg/Header"](stamp, "")
        numbers = 11.6, 0.0, 0.0, 0.0, 0.0, 1.8, 61.0, 0, 0, 3
        return types[kind](header, *numbers, True, none, none, "", "")

    bag = write_bag(tmp_path / "bag", kind, {"/battery_state": message})
    assert "--cell lipo --series 3 --capacity 1.8" in set_up(bag).err
    done = set_up(bag, "--cell lipo --series 3 --capacity 1.8")
    assert (done.sensing.topic, done.nodes["sensing"].runtime.restamp) == ("/battery_state", False)
    assert set(done.sensing.unmeasured) == {"current", "temperature", "percentage"}
