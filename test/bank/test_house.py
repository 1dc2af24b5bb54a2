"""The simulated house: its circuit, its profiles and its audit."""

from math import inf
from types import SimpleNamespace

import numpy as np
import pytest

from power_common.errors import InputError
from vehicle_sim.house.profiles import Profile, Script, Seasons
from vehicle_sim.house.wear import calendar_loss
from vehicle_sim.power_stage.bus import Drive, Path, solve_bus

IDLE = Drive(0.0, -inf, inf, 0.0, inf)


def battery(emf_v, ohm, limit_a=inf):
    pack = SimpleNamespace(
        voltage_after=lambda current_a, _: emf_v + (ohm - 0.01) * current_a,
        current_a=0.0,
        pack=SimpleNamespace(capacity_ah=30.0, series=1),
    )
    return Path(pack, 0.01, limit_a)


@pytest.mark.parametrize(
    ("limit_a", "drive", "bus_v", "currents_a"),
    [
        (inf, IDLE, 51.0, [10.0, -10.0]),
        (4.0, IDLE, 50.4, [4.0, -4.0]),
        (inf, IDLE._replace(power_w=53.0 * 30.0), 53.0, [30.0, 0.0]),
        (inf, IDLE._replace(power_w=1e4, max_current_a=15.0), 52.0, [20.0, -5.0]),
        (inf, IDLE._replace(power_w=1e4, max_voltage_v=54.0), 54.0, [40.0, 5.0]),
        (inf, IDLE._replace(power_w=-1e4, min_voltage_v=49.0), 49.0, [-10.0, -20.0]),
        (inf, IDLE._replace(power_w=1e4, max_voltage_v=40.0), 51.0, [10.0, -10.0]),
    ],
)
def test_the_bus_obeys_kirchhoff(limit_a, drive, bus_v, currents_a):
    solved_v, solved_a = solve_bus([battery(50.0, 0.1), battery(53.0, 0.2, limit_a)], drive, 1.0)
    assert solved_v == pytest.approx(bus_v, abs=1e-3)
    assert solved_a == pytest.approx(currents_a, abs=1e-2)


def test_batteries_in_parallel_even_out_and_keep_their_charge(bank):
    run = bank([0.55, 0.65], [(240, 0.0)], detector="none")
    assert run.current_a.sum(axis=1) == pytest.approx(0.0, abs=1e-6)
    assert run.soc[-1].mean() == pytest.approx(0.6, abs=1e-4)
    assert 0.0 < run.soc[-1, 1] - run.soc[-1, 0] < 0.04


def test_the_energy_balances_through_precharge_outage_and_fallback(bank):
    run = bank([0.2, 0.4, 0.9], [(30, 0.0), (40, 2.0), (20, -1.0, False), (10, 4.0, False)])
    assert min(run.energy[key] for key in ("grid_import_wh", "spilled_wh", "path_loss_wh")) > 0.1
    assert abs(run.energy["residual_wh"]) < 1e-4 * run.energy["solar_wh"]


def test_long_steps_give_the_same_sequence_as_short_ones(bank):
    scenario = [0.29, 0.31], [(30, 0.5), (25, 0.0), (25, -0.6)]
    long, short = (bank(*scenario, {"simulator.house.max_step_s": s}) for s in (600, 5))
    assert len(long.times_s) < len(short.times_s) / 10
    assert long.sets() == short.sets()
    assert long.soc[-1] == pytest.approx(short.soc[-1], abs=0.01)


def test_the_synthetic_year_has_dark_nights_long_summers_and_the_stated_load():
    profile = Profile(Seasons(away_share=0.0))
    stretches = [profile.at(900.0 * k) for k in range(365 * 96)]
    solar_w = np.reshape([stretch.solar_w for stretch in stretches], (365, 96))
    assert not solar_w[:, :16].any()
    # At 36 degrees north the longest day has 14.5 hours, and the shortest 9.5.
    assert (solar_w[[171, 354]] > 0).sum(axis=1) / 4 == pytest.approx([14.5, 9.5], abs=0.3)
    assert np.mean([s.load_w for s in stretches]) == pytest.approx(110 + 6000 / 24, rel=0.02)


def test_calendar_loss_follows_the_published_fit():
    # 3.25e8 * exp(-25.423) * exp(0.2717) * 365 ** 0.464 = 0.0599
    assert calendar_loss(0.5, 25.0, 365.0) == pytest.approx(0.0599, rel=0.01)


def test_the_assumed_peak_ages_only_a_battery_that_rests_in_the_band(bank):
    def loss(soc, peak):
        changes = {"simulator.house.wear.assumed_peak": peak}
        run = bank([soc], [(60, 0.0)], changes, fallbacks="none")
        return run.bank["packs"]["a"]["assumed_capacity_loss"]

    assert loss(0.4, 5.0) / loss(0.4, 1.0) == pytest.approx(5.0**0.464)
    assert loss(0.6, 5.0) == loss(0.6, 1.0)


def test_a_script_with_lists_of_unlike_length_is_refused():
    with pytest.raises(InputError, match="give load_w 2 values"):
        Script(minutes=(1.0, 2.0), load_w=(5.0,))
