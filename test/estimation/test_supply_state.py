from itertools import groupby
from math import isnan, nan

import pytest

from ampgraph.engines.record import simulate
from battery_nodes.supply_state import SupplyState
from power_common.signals.battery import Battery, Estimate, Permit, SupplyHealth, SupplyStatus

REST = Battery(1.0, 14.8, 0.0, 25.0)
HALF = Estimate(1.0, 0.5, 0.01, soh=0.8)


def test_the_fields_follow_the_message_definition(pack):
    state = SupplyState(pack).update(REST, HALF)
    assert state[8:15] == (0.5, 4.0, 8.0, 10.0, SupplyStatus.NOT_CHARGING, SupplyHealth.GOOD, 2)
    assert [isnan(v) for v in state.cell_voltages_v] == [True] * 4


def test_the_percentage_can_carry_what_is_usable(pack):
    state = SupplyState(pack, shows_usable=True).update(REST, HALF._replace(usable_soc=0.3))
    assert state[8:10] == (0.3, 4.0)


def test_the_node_s_setting_chooses_the_percentage():
    run = simulate("robot_pack_sim", {"estimation.percentage": "usable_soc"})
    states, found = (
        run.signals("pack1/battery_state", Battery),
        run.signals("pack1/estimate", Estimate),
    )
    assert [s.soc for s in states] == [e.usable_soc for e in found]
    assert any(e.usable_soc < e.soc for e in found)


def test_status_changes_once_at_each_event_of_a_noisy_run():
    states = simulate("robot_pack_sim").signals("pack1/battery_state", Battery)
    changes = [SupplyStatus(status).name for status, _ in groupby(s.status for s in states)]
    assert changes == ["NOT_CHARGING", "DISCHARGING", "CHARGING", "FULL"]
    assert all(0.0 <= state.soc <= 1.0 and state.health == SupplyHealth.GOOD for state in states)


def test_a_known_sensor_offset_is_not_taken_for_a_charge(pack):
    state = SupplyState(pack).update(
        REST._replace(current_a=0.4), HALF._replace(current_offset_a=0.4)
    )
    assert state.status == SupplyStatus.NOT_CHARGING


@pytest.mark.parametrize(
    ("fields", "health"),
    [
        ({"temperature_c": 55.0}, SupplyHealth.OVERHEAT),
        ({"temperature_c": 55.0, "current_a": -5.0}, SupplyHealth.GOOD),
        ({"temperature_c": -5.0}, SupplyHealth.COLD),
        ({"cell_voltages_v": (4.3, 3.5, 3.5, 3.5)}, SupplyHealth.OVERVOLTAGE),
        ({"cell_voltages_v": (nan, 4.3, 3.5, 3.5)}, SupplyHealth.OVERVOLTAGE),
        ({"cell_voltages_v": (nan, 3.5, 2.0, 3.5)}, SupplyHealth.DEAD),
        ({"voltage_v": 9.0}, SupplyHealth.DEAD),
        ({"voltage_v": nan}, SupplyHealth.UNKNOWN),
    ],
)
def test_health_names_the_limit_that_is_passed(pack, fields, health):
    assert SupplyState(pack).update(REST._replace(**fields), HALF).health == health


def test_a_latched_trip_shows_after_its_cause_has_gone(docked):
    run = docked(8.0, faults=[("shorted", 3.0, 1.0)])
    assert run.signals("pack1/permit", Permit)[-1].state == "tripped"
    assert run.topics["pack1/battery_state"][-1].health == SupplyHealth.UNSPECIFIED_FAILURE


@pytest.mark.parametrize("kind", ["silent", "frozen"])
def test_without_readings_nav2_sees_no_charging_and_still_a_low_battery(docked, kind):
    states = docked(8.0, soc=0.1, faults=[(kind, 5.0, 10.0)]).topics["pack1/battery_state"]
    assert (states[40].status, states[40].current_a > 0.5) == (SupplyStatus.CHARGING, True)
    assert (states[-1].status, states[-1].current_a > 0.5) == (SupplyStatus.UNKNOWN, False)
    assert states[-1].soc <= 0.2
    assert states[-1].voltage_v == pytest.approx(states[49].voltage_v, abs=0.05)


def test_the_drivers_frame_and_location_are_kept(pack):
    supply = SupplyState(pack)
    live = supply.update(REST._replace(frame_id="base_link", location="slot 2"), HALF)
    for state in (live, supply.silence(2.0)):
        assert (state.frame_id, state.location) == ("base_link", "slot 2")
