"""Time, power and the reserve, against hand calculations and simulated cells."""

from itertools import pairwise
from math import exp, inf, isnan, log, nan

import pytest

import get_home
from ampgraph.engines.record import simulate
from ampgraph.rig import load_rig
from battery_nodes.estimation.forecast.charge_time import ChargeGoal, ChargeTime, Charging
from battery_nodes.estimation.forecast.demand import Demand, VoltageTrend
from battery_nodes.estimation.forecast.reserve import Reserve
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.node import EstimationSettings, SocEstimation
from battery_nodes.estimation.samples.averages import Load
from power_common.cell import Cell, Pack
from power_common.cell.charge_map import ChargeMap
from power_common.cell.limits import default_limits
from power_common.circuit import Circuit
from power_common.errors import InputError
from power_common.signals.battery import Battery

# 1 V of OCV over the whole SOC, and 0.2 V at 1C: a taper has a time constant of 0.2 h.
LINEAR = Cell(
    chemistry="li_ion",
    capacity_ah=1.0,
    limits=default_limits("li_ion", 1.0),
    circuit=Circuit(soc=(0.0, 1.0), ocv_v=(3.2, 4.2), resistances_ohm=(((0.2, 0.2),),)),
)


def window(rate, voltage_v=3.7, span_s=20.0):
    return Load(span_s, rate * span_s / 3600.0, rate * rate * span_s, voltage_v, voltage_v, [rate])


def hours_to_full(windows, now_soc, **goal):
    clock = ChargeTime(CellModel(LINEAR))
    clock.goal = ChargeGoal(**goal)
    for load in windows:
        clock.add(load)
    return clock.predict(Charging(now_soc, 0.01, 1.0, 0.0, 25.0, [1.0]))[0] / 3600.0


@pytest.mark.parametrize(
    ("goal", "hours"),
    [
        ({}, (0.8 - 0.2 * 0.45) / 0.5 + 0.2 * log(0.5 / 0.05)),
        ({"end_rate": 0.1}, (0.8 - 0.2 * 0.4) / 0.5 + 0.2 * log(0.5 / 0.1)),
        ({"cell_v": 4.1}, (0.7 - 0.2 * 0.45) / 0.5 + 0.2 * log(0.5 / 0.05)),
        ({"soc": 0.8}, 0.6 / 0.5),
    ],
)
def test_the_time_to_full_is_the_steady_current_and_then_the_taper(goal, hours):
    windows = [window(0.1), window(0.5), window(0.5)]  # the charge began late in the first
    assert hours_to_full(windows, 0.2, **goal) == pytest.approx(hours)


def test_a_taper_is_measured_whatever_the_soc_and_the_cell_file_say():
    rates = [0.5] * 5 + [0.5 * exp(-k * 20.0 / 1800.0) for k in range(120)]
    said_h = hours_to_full([window(rate, 4.2) for rate in rates], 0.6)
    assert said_h == pytest.approx(0.5 * log(rates[-1] / 0.05), rel=0.1)


def test_a_supply_that_weakens_is_no_taper():
    windows = [window(0.5, 4.12)] * 5 + [window(0.04, 4.08)] * 30
    assert hours_to_full(windows, 0.85) == pytest.approx(0.15 / 0.04, rel=0.02)


def test_the_time_to_a_target_ends_with_the_charge():
    changes = {"charge_manager.target_soc": 0.7, "simulator.dock.work_s": 60}
    run = simulate("robot_pack_sim", changes | {"simulator.truth.pack1.soc": 0.6})
    stages = [request.stage for request in run.values("charge/request")]
    said_s = run.series("pack1/estimate", "time_to_full_s")
    first, done = (stages.index(stage) for stage in ("constant_current", "done"))
    half = (first + done) // 2
    assert isnan(said_s[first - 1])
    assert said_s[half] == pytest.approx(run.times_s[done] - run.times_s[half], abs=60.0)
    assert said_s[-1] == 0.0


@pytest.mark.parametrize(
    ("rates", "mean"),
    [
        ([0.02] * 100 + [0.4, 1.0, 1.0], 1.0),  # it sets off
        ([0.2] * 100 + [2.0, 0.2, 0.2], 0.256),  # one peak weighs 20 s in 600
        ([0.2, 0.2, 0.2, 1.0, 1.0] * 30, 0.536),  # a pattern
        ([1.0] * 200 + [0.02] * 3, 0.907),  # a pause of a minute
    ],
)
def test_the_mean_load_starts_anew_only_for_a_lasting_step_up(rates, mean):
    demand = Demand()
    for rate in rates:
        demand.add(window(-rate))
    assert demand.rate == pytest.approx(mean, rel=0.02)


def test_a_falling_voltage_bounds_what_is_left_until_the_load_changes():
    trend = VoltageTrend(1.7, 1.89)
    for k in range(9):  # 20 mV for each hundredth of the capacity
        trend.add(window(-0.5, 1.9 - 0.01 * k, 36.1))
    assert trend.most_left == pytest.approx(0.06, rel=0.01)
    trend.add(window(-1.0, 1.75))
    assert trend.most_left == inf


def test_the_reserve_is_reached_three_deviations_early_and_holds():
    reserve = Reserve(20.0, 100.0)
    assert not reserve.update(26.1, 2.0, 0.0)
    assert reserve.update(26.0, 2.0, -0.1)
    assert reserve.update(30.0, 1.0, -1.0)  # a better estimate alone takes nothing back
    assert reserve.update(30.0, 1.0, nan)
    assert reserve.update(33.0, 1.0, 3.0)
    assert not reserve.update(35.0, 1.0, 2.0)


@pytest.mark.parametrize(("reserve_wh", "usable_wh"), [(16.0, 20.0), (20.0, 36.0), (None, 0.0)])
def test_a_smaller_reserve_or_a_large_correction_takes_it_back(reserve_wh, usable_wh):
    reserve = Reserve(20.0, 100.0)
    assert reserve.update(20.0, 0.0, 0.0)
    reserve.reserve_wh = reserve_wh
    assert not reserve.update(usable_wh, 0.0, 0.0)


def test_a_topic_changes_the_reserve_and_a_bad_value_changes_nothing():
    node = SocEstimation(EstimationSettings(pack=Pack(), reserve_wh=1.0))
    found = []
    for time_s, reserve_wh in enumerate((1.0, 9.0, nan, -1.0, 0.5)):
        node.listeners["pack1/reserve"].take(reserve_wh)
        node.inputs[0].value = Battery(float(time_s), 3.8, 0.0, 25.0)
        node.step(time_s)
        found.append((node.outputs[0].value.at_reserve, node.health.faults))
    bad = (True, ("reserve_invalid",))
    assert found == [(False, ()), (True, ()), bad, bad, (False, ())]


def test_a_reserve_that_the_pack_cannot_hold_is_refused():
    with pytest.raises(InputError, match="reserve_wh is 40000, and pack1 holds only"):
        load_rig("robot_pack", {"estimation.reserve_wh": 40_000})


def test_robots_that_turn_back_get_home():
    unused = [x.unused for x in map(get_home.trip, range(12)) if not isnan(x.unused)]
    assert len(unused) >= 11  # one is cold and worn, and has too far to go
    assert min(unused) > 0.0


def test_a_cold_and_nearly_empty_robot_is_held_over_its_cut_off_and_turns_back_once():
    cold = {"simulator.ambient_c": -10, "simulator.truth.pack1.soc": 0.3}
    run = simulate(
        "robot_pack_sim", cold | {"simulator.max_time_s": 900, "estimation.reserve_wh": 0}
    )
    assert 2.0 < run.series("pack1/permit", "discharge_a")[-1] < 20.0
    assert run.series("pack1/truth", "lowest_cell_v").min() > 2.5
    flags = run.series("pack1/estimate", "at_reserve")
    assert flags[-1]
    assert not any(before > after for before, after in pairwise(flags))


def test_a_current_that_the_charge_map_lowers_is_foreseen_and_is_no_taper():
    falling = ChargeMap(soc=(0.0, 1.0), temperatures_c=(25.0,), rates=((1.0, 0.2),))
    clock = ChargeTime(CellModel(LINEAR), falling)
    clock.goal = ChargeGoal(soc=0.75, is_reached=False, permitted_rate=0.8)
    for k in range(30):
        clock.add(window(1.0 if k < 5 else 0.8, 4.12 + 0.002 * k))
    said_s, _ = clock.predict(Charging(0.25, 0.01, 1.0, 0.0, 25.0, [1.0]))
    assert said_s / 3600.0 == pytest.approx(log(0.8 / 0.4) / 0.8, rel=0.01)  # of dz / (1 - 0.8 z)


def test_a_permit_under_the_charge_map_shows_the_soc_at_which_protection_reads_it():
    falling = ChargeMap(soc=(0.0, 1.0), temperatures_c=(25.0,), rates=((1.0, 0.2),))
    clock = ChargeTime(CellModel(LINEAR), falling)
    clock.goal = ChargeGoal(soc=0.75, is_reached=False, permitted_rate=0.721)  # 0.1 of SOC ahead
    for _ in range(3):
        clock.add(window(0.721))
    said_s, _ = clock.predict(Charging(0.25, 0.01, 1.0, 0.0, 25.0, [1.0]))
    assert said_s / 3600.0 == pytest.approx(log(0.72 / 0.32) / 0.8, rel=0.01)
