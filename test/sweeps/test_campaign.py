"""A slice of benchmarks/campaign.py: twelve healthy days, and each fault or mistake once."""

import pytest

import campaign
from campaign_cases import TROUBLES


@pytest.mark.parametrize("seed", range(12))
def test_a_healthy_robot_works_and_charges_without_a_person(seed):
    outcome = campaign.run_healthy(seed)
    assert not outcome.failure or outcome.excused, outcome


@pytest.mark.parametrize("seed", range(len(TROUBLES)), ids=TROUBLES)
def test_one_fault_or_mistake_harms_no_cell(seed):
    outcome = campaign.run_faulty(seed)
    assert not outcome.failure or outcome.excused, outcome
