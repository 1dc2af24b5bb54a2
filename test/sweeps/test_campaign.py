"""A slice of benchmarks/campaign.py: twelve healthy days, and each fault or mistake once."""

import pytest

import campaign
from campaign_cases import TROUBLES
from campaign_excuses import FROZEN_FROM_START, NO_THERMOMETER

ALWAYS_RUN = {0, 1, "series too high", "wrong sign", "tap_stuck", "runaway_charger", "hot"}


def seeds(names):
    return [
        pytest.param(seed, id=str(name), marks=() if name in ALWAYS_RUN else pytest.mark.campaign)
        for seed, name in enumerate(names)
    ]


@pytest.mark.parametrize("seed", seeds(range(12)))
def test_a_healthy_robot_works_and_charges_without_a_person(seed):
    outcome = campaign.run_healthy(seed)
    assert not campaign.totals([outcome])[1], outcome


@pytest.mark.parametrize("seed", seeds(TROUBLES))
def test_one_fault_or_mistake_harms_no_cell(seed):
    outcome = campaign.run_faulty(seed)
    assert not campaign.totals([outcome])[1], outcome


@pytest.mark.parametrize(("excused", "fails"), [(64, False), (65, True)])
def test_the_campaign_fails_past_an_excuses_cap(excused, fails):
    """5 % of 1,000 is 50, and two deviations are 2 sqrt(1000 × 0.05 × 0.95) = 13.8."""
    harmed = campaign.Outcome("healthy", "", "charged below freezing", NO_THERMOMETER)
    outcomes = [harmed] * excused + [campaign.Outcome("healthy", "", "")] * (1000 - excused)
    assert campaign.totals(outcomes)[1] == fails


def test_an_excuse_covers_only_the_runs_that_its_reason_applies_to():
    assert FROZEN_FROM_START.cap(["healthy", "hot"] * 500) == 0
