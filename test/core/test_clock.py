from itertools import pairwise

import pytest

from ampgraph.engines.record import simulate
from power_common.clock import SteadyTime


def steps_s(stamps_s, watchful=True):
    clock = SteadyTime()
    times_s = [clock.follow(stamp_s, watchful=watchful) + clock.shift_s for stamp_s in stamps_s]
    return [after - before for before, after in pairwise(times_s)]


@pytest.mark.parametrize("jump_s", [3600.0, -3600.0, 1.7e9])
def test_a_clock_that_is_set_takes_no_time(jump_s):
    assert steps_s([0.0, 1.0, 2.0, 3.0 + jump_s, 4.0 + jump_s]) == [1.0, 1.0, 0.0, 1.0]


def test_a_driver_that_slows_down_gets_its_time_back():
    assert steps_s([0.0, 1.0, 2.0, 62.0, 122.0, 182.0]) == [1.0, 1.0, 0.0, 120.0, 60.0]


def test_a_late_sample_holds_the_time():
    assert steps_s([0.0, 1.0, 0.9, 2.0]) == [1.0, 0.0, 1.0]


def test_a_gap_in_a_log_is_time_that_passed():
    assert steps_s([0.0, 1.0, 3601.0], watchful=False) == [1.0, 3600.0]


@pytest.mark.parametrize("jump_s", [3600.0, 1.7e9])
def test_no_node_of_a_working_robot_notices_a_jump(jump_s):
    run = simulate(
        "robot_pack_sim",
        {
            "pack1.series": 4,
            "runtime.settable_clock": True,
            "simulator": {"clock_set_at_s": 300.0, "clock_set_by_s": jump_s, "max_time_s": 600.0},
        },
    )
    error = run.series("pack1/estimate", "soc") - run.series("pack1/truth", "soc")
    assert run.faults == []
    assert abs(error[-1]) < 0.02  # an hour at the robot's 0.8 C would be 0.8
