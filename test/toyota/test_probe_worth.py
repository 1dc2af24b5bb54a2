"""A slice of benchmarks/toyota_probe.py."""

from ampgraph.engines.record import simulate
from ampgraph.report.sections.toyota import outcomes
from toyota_probe import errors_points, worn_errors_points
from toyota_sweep import ALONE


def test_the_probe_mends_a_count_and_costs_the_filter_nothing():
    counting, probed, filtered, both = errors_points(3).mean(axis=(0, 1))
    assert counting > 5
    assert probed < 1
    assert both < filtered + 0.05


def test_the_probe_mends_a_filter_that_is_wrong():
    *_, filtered, both = worn_errors_points(1, 3.0)[0]
    assert filtered > 3
    assert both < filtered / 2


def test_a_lone_store_is_placed_by_a_probe_against_its_charger():
    counting = {"estimation.use_voltage": False, "estimation.initial_soc": 0.3}
    short = {"simulator.truth.pack1.soc": 0.6, "simulator.max_time_s": 200}
    run = simulate("robot_pack_sim", ALONE | counting | short | {"simulator.dock.step_s": 1})
    (found,) = outcomes(run, ["Counting alone"])
    assert abs(found.counted_soc - found.true_soc) > 0.25
    assert abs(found.soc - found.true_soc) < 0.03
