"""Faults from a rig file, through the whole graph. Currents are the simulator's true ones."""

import re
from itertools import groupby

import numpy as np
import pytest

from ampgraph.engines.direct import DirectEngine
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from power_common.signals.battery import Permit

FOREVER = 1e9


def current_a(run, start_s, end_s=FOREVER):
    times_s = np.array(run.times_s)
    return run.series("pack1/truth", "current_a")[(times_s >= start_s) & (times_s <= end_s)]


def trips(run):
    return run.results["pack1_protection"]["trips"]


def assert_stops_and_recovers(run):
    assert current_a(run, 4.0, 5.0).min() > 5.0
    assert current_a(run, 6.0, 10.0).max() <= 0.0
    assert any(5.0 <= fault.time_s <= 6.0 for fault in run.faults)
    assert current_a(run, 14.0).min() > 5.0


@pytest.mark.parametrize(
    "kind",
    [
        "frozen",
        "silent",
        "removed",
        "voltage_unplugged",
        "current_unplugged",
        "temperature_unplugged",
    ],
)
def test_a_sensor_fault_stops_the_charge_within_a_second_and_it_recovers(docked, kind):
    run = docked(15.0, faults=[(kind, 5.0, 5.0)])
    assert_stops_and_recovers(run)
    assert run.topics["charger/command"][70].reason


@pytest.mark.parametrize(
    "node", ["sensing", "estimation", "protection", "charge_manager", "charger_control"]
)
def test_a_silent_node_stops_the_charge_within_a_second_and_it_recovers(docked, node):
    run = docked(15.0, **{f"{node}__runtime__events__cut": {"at_s": 5.0, "silent_for_s": 5.0}})
    assert_stops_and_recovers(run)


def test_a_monitor_that_froze_at_rest_is_noticed_before_the_charge(docked):
    quiet = {"simulator__dock__work_s": 10.0, "simulator__dock__work_rate": 0.0}
    assert current_a(docked(15.0, faults=[("frozen", 5.0, FOREVER)], **quiet), 0.0).max() == 0.0


def test_the_contactors_close_in_order_on_a_precharged_link():
    rig = load_rig("robot_pack_sim", {"simulator.max_time_s": 3.0})
    engine = DirectEngine(lockstep(rig))
    closed = [engine.topics["pack1/permit"].value[6:9] for _ in engine.ticks()]
    assert [state for state, _ in groupby(closed)] == [  # negative, precharge, positive
        (False, True, False),
        (False, False, False),
        (True, False, False),
        (True, True, False),
        (True, True, True),
        (True, False, True),
    ]
    pack = engine.source.packs[0]
    assert 0.0 < pack.link.largest_step_v < 0.05 * pack.voltage_v


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("welded", "the positive or precharge contactor is welded"),
        ("welded_negative", "the negative contactor is welded"),
        ("shorted", "the precharge timed out"),
    ],
)
def test_a_fault_of_the_contactors_is_found_before_they_close(docked, kind, cause):
    run = docked(15.0, faults=[(kind, 0.0, 10.0)], clear_at=[5.0])
    assert trips(run) == [cause]
    assert not any(permit.positive_closed for permit in run.signals("pack1/permit", Permit))


def test_two_welds_show_as_a_link_that_stays_live(docked):
    faults = [("welded", 3.0, FOREVER), ("welded_negative", 3.0, FOREVER), ("silent", 4.0, 3.0)]
    run = docked(45.0, faults=faults, clear_at=[40.0], simulator__dock__docked_rate=0.0)
    assert trips(run) == ["the link stays live with the contactors open"]


def test_a_short_opens_the_pack_in_half_a_second_until_it_is_cleared(docked):
    run = docked(15.0, faults=[("shorted", 3.0, 2.0)], clear_at=[10.0])
    assert current_a(run, 3.0, 3.5).min() < -50.0
    assert not current_a(run, 3.5, 10.0).any()
    assert current_a(run, 14.0).min() > 5.0


def test_a_runaway_charger_is_cut_off_at_the_voltage_limit(docked):
    run = docked(1500.0, 1.0, [("runaway_charger", 5.0, FOREVER)], soc=0.8)
    assert trips(run)
    assert run.series("pack1/truth", "highest_cell_v").max() < 4.255


def test_a_runaway_charger_cannot_charge_a_frozen_pack(docked):
    run = docked(45.0, faults=[("runaway_charger", 3.0, FOREVER)], simulator__ambient_c=-10.0)
    assert trips(run) == ["cold for charging"]
    assert not current_a(run, 3.5, 8.0).any()
    assert 0.1 * np.count_nonzero(current_a(run, 0.0) > 0.0) <= 3 * 0.5  # three tries, in seconds


def test_a_fire_nearby_derates_then_stops_then_trips(docked):
    run = docked(2400.0, 5.0, [("hot", 10.0, FOREVER)], soc=0.3)
    hot = run.series("pack1/truth", "temperature_c") > 50.0
    assert current_a(run, 0.0)[hot].max() <= 0.0
    said = " ".join(fault.message for fault in run.faults)
    done = dict.fromkeys(re.findall(r"hot for charging, .*? 50.0 °C. ([\w ]+)", said))
    assert list(done) == ["Nothing is limited yet", "Charging is derated", "Charging is stopped"]
    assert trips(run) == ["hot for discharging"]


def test_lithium_is_not_charged_below_freezing_and_resumes_when_warm(docked):
    run = docked(4000.0, 5.0, [("cold", 10.0, 2000.0)], soc=0.2)
    frozen = run.series("pack1/truth", "temperature_c") <= 0.0
    assert frozen.any()
    assert current_a(run, 0.0)[frozen].max() <= 0.0
    assert current_a(run, 3900.0).min() > 5.0


def test_a_leaking_cell_stops_the_charge_and_overcharges_no_other(docked):
    run = docked(5400.0, 10.0, [("leaking_cell", 0.0, FOREVER)])
    assert any(
        x.charge_a == 0.0 and "charge_imbalance" in x.faults for x in run.topics["pack1/permit"]
    )
    assert run.series("pack1/truth", "highest_cell_v").max() < 4.21


def test_a_robot_that_runs_flat_is_held_at_the_limit_and_then_charged(docked):
    run = docked(900.0, 1.0, soc=0.1, simulator__dock__work_s=600.0)
    assert run.results["simulator"]["unserved_ah"] > 0.1
    assert trips(run) == []
    assert current_a(run, 800.0).min() > 1.0


def test_balancing_closes_the_gap_between_cells(docked):
    def gap_v(enabled):
        run = docked(
            step_s=30.0,
            soc=0.8,
            simulator__dock__stay_s=14400.0,
            simulator__truth__pack1__soc_spread=0.02,
            protection__balancing__enabled=enabled,
        )
        last = run.topics["pack1/truth"][-1]
        return last.highest_cell_v - last.lowest_cell_v

    assert gap_v(True) < 0.02 < 0.05 < gap_v(False)
