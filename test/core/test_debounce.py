"""Expected values are counted by hand, in samples of 0.1 s."""

import pytest

from power_common.current import flow_direction
from power_common.debounce import Debounce


def outputs(debounce, pattern, dt_s=0.1):
    return "".join("#" if debounce.update(sample == "#", dt_s) else "." for sample in pattern)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("####....", "..####.."),
        ("##.##", "....#"),  # 1, 2, 1, 2, 3
        ("##..##..##", ".........."),
        ("###..#...", "..#####.."),  # 3, 2, 1, 2, 1, 0
    ],
)
def test_a_good_sample_counts_down_and_does_not_reset(pattern, expected):
    assert outputs(Debounce(0.3), pattern) == expected


def test_from_the_first_sample_the_delay_takes_one_sample_more():
    assert outputs(Debounce(0.3, from_first_sample=True), "####") == "...#"
    assert outputs(Debounce(0.3, from_first_sample=True), "###.##") == ".....#"


def test_one_long_sample_is_enough_unless_the_delay_runs_from_it():
    assert outputs(Debounce(0.3), "#.", dt_s=60.0) == "#."
    assert outputs(Debounce(0.3, from_first_sample=True), "#.##.", dt_s=60.0) == "...#."


def test_with_no_delay_it_holds_for_the_recovery_time():
    assert outputs(Debounce(0.0, 0.3), "#....#.#...") == "###..#####."
    assert outputs(Debounce(0.0, from_first_sample=True), "#.", dt_s=0.0) == "#."


def test_a_flow_starts_high_and_ends_low():
    direction, seen = 0, []
    for rate in (0.01, 0.03, 0.01, 0.004, -0.01, -0.03, -0.01, 0.01, float("nan")):
        seen.append(direction := flow_direction(rate, direction))
    assert seen == [0, 1, 1, 0, 0, -1, -1, 0, 0]
