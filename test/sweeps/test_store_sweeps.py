"""Slices of benchmarks/toyota_sweep.py and benchmarks/cea_sweep.py."""

import pytest

import cea_sweep
import toyota_sweep


@pytest.mark.parametrize("seed", [0, 1, 2, 10, 4, 26, 6, 74])  # each chemistry; Ni-Cd from flat
def test_toyota_harms_no_chemistry_and_leaves_none_short_in_silence(seed):
    result = toyota_sweep.run_case(seed)
    assert not result.failure, result


@pytest.mark.parametrize("seed", [1, 19, 20, 36, 85])  # the last two end with a low estimate
def test_cea_keeps_an_unlike_cell_safe_charged_and_inside_its_band(seed):
    result = cea_sweep.run_case(seed)
    assert not result.failure, result
