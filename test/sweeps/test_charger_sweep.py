"""A slice of benchmarks/charger_sweep.py."""

import pytest

import charger_sweep


@pytest.mark.parametrize("name", charger_sweep.METHODS)
@pytest.mark.parametrize(
    "seed", [5, 6, *(pytest.param(n, marks=pytest.mark.campaign) for n in (4, 7))]
)
def test_no_charge_harms_a_cell_or_ends_early_in_silence(name, seed):
    outcome = charger_sweep.run(name, seed, hz=0.025)
    assert not charger_sweep.failure(name, outcome), outcome


def test_nor_at_a_drivers_own_rate():
    outcome = charger_sweep.run("honda", 1, hz=1.0)
    assert not charger_sweep.failure("honda", outcome), outcome
