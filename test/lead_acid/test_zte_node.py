"""The manager's node, fed by hand: restarts, services, silence and nonsense."""

import json
import math
import random

import pytest

from ampgraph.rig import load_rig
from charger_nodes.zte.node import ZteManager, ZteSettings
from power_common.component import Level
from power_common.runtime import Runtime, RuntimeSettings
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargerState

DAY = 86_400.0


def start(folder="", live=False, **changes):
    """Live, the runtime would take a step of an hour for a clock that was set."""
    node = ZteManager(ZteSettings(**{"new_battery": False, **changes}))
    settings = RuntimeSettings(state_dir=str(folder), lockstep=not live)
    return Runtime("charge_manager", node, settings)


def feed(runtime, times_s, voltage_v, current_a, mains=True, temperature_c=25.0):
    charger, estimate, permit = runtime.component.inputs
    for time_s in times_s:
        charger.value = None if mains is None else ChargerState(time_s, mains)
        estimate.value = Estimate(time_s, 1.0, 0.02, voltage_v, current_a, temperature_c)
        permit.value = Permit(time_s, 150.0, 1500.0, 58.8, "closed")
        runtime.step(float(time_s))
    return runtime.component.request.value


def minutes(count, start_s=0):
    return range(int(start_s), int(start_s) + 60 * count + 1, 60)


@pytest.mark.parametrize("resumed_s", [0, 1_000_000 + 7200], ids=["stamps restart", "run on"])
def test_depth_of_discharge_survives_a_restart(tmp_path, resumed_s):
    first = start(tmp_path)
    feed(first, minutes(36, 1_000_000), 48.0, -100.0, mains=False)
    first.close()
    second = start(tmp_path)
    feed(second, minutes(36, resumed_s), 48.0, -100.0, mains=False)
    assert second.component.summary()["dod"] == pytest.approx(0.24)
    assert feed(second, [second.time_s + 1], 48.0, 0.0).stage == "soft_start"


def test_the_hold_timer_survives_a_restart_of_the_stamps(tmp_path):
    first = start(tmp_path, new_battery=True)
    assert feed(first, minutes(100, 5000), 56.4, 5.0).stage == "hold"
    first.close()
    second = start(tmp_path, new_battery=True)
    assert feed(second, minutes(30), 56.4, 5.0).stage == "hold"
    assert feed(second, minutes(10, 1800), 56.4, 5.0).stage == "float"


def test_the_float_timer_survives_and_a_known_battery_is_not_new(tmp_path):
    first = start(tmp_path)
    feed(first, range(0, int(60 * DAY) + 1, 3600), 53.5, 0.5)
    first.close()
    second = start(tmp_path, new_battery=True)
    assert feed(second, range(0, int(29 * DAY), 3600), 53.5, 0.5).stage == "float"
    request = feed(second, range(int(29 * DAY), int(30.2 * DAY), 3600), 53.5, 0.5)
    assert request.reason == "equalising: long on float"


def test_time_switched_off_counts_as_idle(tmp_path):
    first = start(tmp_path)
    feed(first, minutes(5), 53.5, 0.5)
    first.close()
    assert feed(start(tmp_path), [40 * DAY], 52.0, 0.0).reason == "equalising: long idle"


def test_a_change_of_stage_is_stored_at_once(tmp_path):
    killed = start(tmp_path)
    feed(killed, minutes(90), 48.0, -100.0, mains=False)
    feed(killed, [5401], 48.0, 0.0)
    assert feed(start(tmp_path), [0], 49.0, 0.0).stage == "soft_start"


@pytest.mark.parametrize(
    "damage", [{"dod": 7.0}, {"dod": math.nan}, {"stage": "boil"}, {"hold_s": "1"}, {"serial": 3}]
)
def test_a_senseless_snapshot_is_refused(damage):
    runtime = start()
    feed(runtime, [0], 53.5, 0.5)
    state = json.loads(json.dumps(runtime.component.snapshot()))
    state["history"] |= damage
    with pytest.raises(ValueError, match=next(iter(damage))):
        start().component.restore(state)


def test_the_equalise_service_starts_one_charge_at_a_time():
    runtime = start()
    assert feed(runtime, [0], 53.5, 0.5).stage == "float"
    assert runtime.call("equalise").success
    assert feed(runtime, [1], 53.5, 0.5).reason == "equalising: asked for"
    assert not runtime.call("equalise").success


def test_an_equalising_charge_asked_for_in_an_outage_waits_for_mains():
    runtime = start()
    feed(runtime, [0], 50.0, -100.0, mains=False)
    runtime.call("equalise")
    assert feed(runtime, [1], 50.0, -100.0, mains=False).current_a == 0.0
    assert feed(runtime, [2], 50.0, 0.0).stage == "soft_start"


def test_without_charger_state_the_services_stand_in_for_mains():
    runtime = start()
    assert feed(runtime, [0], 52.0, 0.0, mains=None).stage == "idle"
    assert feed(runtime, minutes(90), 48.0, -100.0, mains=None).stage == "discharge"
    runtime.call("start")
    request = feed(runtime, [5401], 49.0, 0.0, mains=None)
    assert (request.stage, request.current_a) == ("soft_start", pytest.approx(50.0))
    runtime.call("stop")
    assert feed(runtime, [5402], 50.0, 50.0, mains=None).current_a == 0.0


def test_robot_pack_takes_this_manager_and_scales_it_to_a_carts_pack():
    pack = {"cell": "lead_acid_500ah", "series": 18, "parallel": 1, "cell_capacity_ah": 200}
    rig = load_rig("robot_pack", {"charge_manager.type": "zte_manager", "pack1": pack})
    node = next(node for node in rig.nodes if node.kind == "zte_manager")
    runtime = Runtime(node.name, node.build(), RuntimeSettings())
    runtime.call("start")
    request = feed(runtime, [0], 37.0, 0.0, mains=None)
    assert request.reason == "equalising: new battery"
    assert (request.current_a, request.voltage_v) == pytest.approx((20.0, 42.3))


def test_silence_asks_for_nothing_and_the_charge_resumes_after_it():
    runtime = start(new_battery=True)
    feed(runtime, minutes(5), 54.0, 70.0)
    runtime.component.inputs[1].value = None
    runtime.step(301.0)
    assert runtime.component.request.value[2:4] == ("no data on pack1/estimate", 0.0)
    assert runtime.health.level == Level.STALE
    assert feed(runtime, [400], 53.0, 0.0).stage == "bulk"


def test_a_lost_thermometer_means_the_floor_current_and_a_warning():
    runtime = start(new_battery=True)
    assert feed(runtime, minutes(5), 54.0, 70.0, temperature_c=math.nan).current_a == 37.5
    assert runtime.health.level == Level.WARN


def test_nonsense_never_asks_for_more_than_the_limits_or_spoils_the_snapshot():
    draw = random.Random(5)
    odd = (math.nan, math.inf, -math.inf, 0.0, 1e308, -1e308)

    def number(low, high):
        return draw.choice(odd) if draw.random() < 0.1 else draw.uniform(low, high)

    runtime, time_s = start(compensation_v_per_c=-0.01), 0.0
    node = runtime.component
    charger, estimate, permit = node.inputs
    for _ in range(5000):
        time_s += draw.choice((0.0, 0.1, 60.0, 900.0, -50.0))
        charger.value = ChargerState(
            time_s, draw.random() < 0.95, 25, number(0, 300), number(0, 99)
        )
        readings = (number(50, 58), number(-99, 99), number(-40, 70))
        estimate.value = Estimate(time_s, number(0, 1), 0.02, *readings)
        permit.value = Permit(time_s, number(0, 150), 0.0, number(50, 60))
        runtime.step(time_s)
        request = node.request.value
        assert 0.0 <= request.current_a <= 75.0
        assert request.current_a == 0.0 or request.voltage_v <= 24 * 2.45
        ZteManager(node.settings).restore(node.snapshot())


def test_a_clock_that_was_set_after_boot_is_no_long_idle_at_the_next_restart(tmp_path):
    today_s = 20_000 * DAY
    first = start(tmp_path, live=True)
    feed(first, [*minutes(5), *minutes(5, today_s)], 53.5, 0.5)
    first.close()
    assert feed(start(tmp_path), [today_s + 600], 52.0, 0.0).stage == "float"
