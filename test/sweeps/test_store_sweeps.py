"""Slices of benchmarks/toyota_sweep.py and benchmarks/cea_sweep.py."""

import pytest

import cea_sweep
import toyota_sweep


def seeds(sample, others):
    return [*sample, *(pytest.param(seed, marks=pytest.mark.campaign) for seed in others)]


@pytest.mark.parametrize("seed", seeds([0, 1, 10, 6, 1005], [2, 4, 26, 74]))
def test_toyota_harms_no_chemistry_and_leaves_none_short_in_silence(seed):
    """74 is a flat Ni-Cd store, and 1005 a warm one."""
    result = toyota_sweep.run_case(seed)
    assert not result.failure, result


@pytest.mark.parametrize("seed", seeds([1, 36], [19, 20]))
def test_cea_keeps_an_unlike_cell_safe_charged_and_inside_its_band(seed):
    result = cea_sweep.run_case(seed)
    assert not result.failure, result


def test_cea_stays_inside_its_band_through_a_first_charge_from_mid_range():
    result = cea_sweep.run_case(85)
    assert not result.failure, result
    assert min(result.within_two) > 0.95
