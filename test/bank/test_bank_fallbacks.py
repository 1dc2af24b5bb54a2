"""When power stops inside the band."""

import pytest

from nec_year import VARIANTS, run_year
from vehicle_sim.worlds.house import House

SOURCE_STOPS = [(4, 0.5), (60, 0.0)]
LOAD_STOPS = [(4, -0.5), (60, 0.0)]
FALLBACKS = {"finish_from_grid", "heater", "outside_battery", "return_from_grid"}


def used(run):
    return [stage for stage in run.stages() if stage in FALLBACKS]


@pytest.mark.parametrize(
    ("stretches", "order", "fallback", "soc", "paid_by"),
    [
        (SOURCE_STOPS, {}, "finish_from_grid", 0.48, "grid_to_batteries_wh"),
        (LOAD_STOPS, {}, "heater", 0.32, "heater_wh"),
        (
            LOAD_STOPS,
            {"fallbacks": ["outside_battery", "heater"]},
            "outside_battery",
            0.32,
            "outside_battery_wh",
        ),
        (
            LOAD_STOPS,
            {"fallbacks": ["finish_from_grid", "return_from_grid", "heater"]},
            "return_from_grid",
            0.48,
            "grid_to_batteries_wh",
        ),
    ],
)
def test_each_fallback_starts_after_the_grace_time_and_leaves_the_band(
    bank, stretches, order, fallback, soc, paid_by
):
    run = bank([0.4], stretches, **order)
    assert used(run) == [fallback]
    assert run.span(fallback).start_s == pytest.approx(4 * 60 + 600, abs=2.0)
    assert run.soc[-1, 0] == pytest.approx(soc, abs=0.015)
    moved_wh = abs(run.soc[-1, 0] - run.soc[run.at(600), 0]) * run.capacity_ah * 3.88
    assert (run.energy | run.bank)[paid_by] == pytest.approx(moved_wh, rel=0.08)


def test_a_pause_shorter_than_the_grace_time_starts_nothing(bank):
    assert not used(bank([0.4], [(2, 0.5), (9, 0.0), (2, 0.5), (9, 0.0), (10, 0.5)]))


@pytest.mark.parametrize(("rate", "rests"), [(-0.008, True), (-0.04, False)])
def test_a_trickle_under_c_over_100_is_rest(bank, rate, rests):
    assert bool(used(bank([0.4], [(30, rate)]))) == rests


def test_all_that_rest_in_the_band_move_together_and_the_others_stay_parked(bank):
    run = bank([0.38, 0.41, 0.7, 0.43, 0.2], [(40, 0.0)])
    assert run.switches[run.at(640)].tolist() == ["closed", "closed", "open", "closed", "open"]
    assert run.soc[run.at(run.span("finish_from_grid").end_s), [0, 1, 3]].min() > 0.45


def test_one_that_waits_in_the_band_behind_a_slow_one_is_moved_too(bank):
    run = bank([0.4, 0.4], [(40, -0.05)])
    assert run.bank["longest_rest_in_band_s"] == pytest.approx(600.0, abs=2.0)


def test_without_the_grid_a_stopped_charge_goes_down_through_the_heater(bank):
    assert used(bank([0.4], [(4, 0.5, False), (60, 0.0, False)])) == ["heater"]


def test_when_the_tank_and_the_outside_battery_fill_up_the_grid_takes_over(bank):
    small = {
        "simulator.house.heater.capacity_wh": 12.0,
        "simulator.house.outside_battery.capacity_wh": 4.0,
    }
    run = bank([0.45], LOAD_STOPS, small)
    assert used(run) == ["heater", "outside_battery", "return_from_grid"]
    assert run.bank["longest_rest_in_band_s"] <= 602.0


def test_a_heater_that_does_not_start_is_given_up(bank, monkeypatch):
    monkeypatch.setattr(
        "vehicle_sim.worlds.house.House._obeyed",
        lambda house, time_s, obeyed=House._obeyed: obeyed(house, time_s)._replace(heater=False),
    )
    run = bank([0.4], LOAD_STOPS)
    assert used(run) == ["heater", "outside_battery"]
    assert run.bank["longest_rest_in_band_s"] == pytest.approx(630.0, abs=2.0)


def test_with_no_fallback_to_be_had_that_is_reported(bank):
    run = bank([0.4], [(30, 0.0, False)], fallbacks=["finish_from_grid"])
    assert run.warnings() == ["A battery rests in the band, and no fallback can move it"]
    assert run.current_a == pytest.approx(0.0, abs=1e-9)


def test_a_long_rest_is_reported_even_with_the_fallbacks_off(bank):
    (warning,) = bank([0.4, 0.7], [(30, 0.0)], fallbacks="none").warnings()
    assert warning == "At rest past grace_s in the band, or too near to tell: a"


def test_a_noisy_current_does_not_put_off_the_fallback(bank):
    sensors = {"current_noise_rate": 0.008, "current_offset_rate": 0.01}
    cheap = {"simulator.truth.a.sensors": sensors, "simulator.house.max_step_s": 1}
    assert bank([0.4], [(12, 0.0)], cheap).bank["longest_rest_in_band_s"] < 610.0


@pytest.mark.parametrize("detector", ["per_battery", "shared"])
@pytest.mark.parametrize("minutes", [12, 16, 20, 24])
def test_a_bank_worn_by_40_percent_does_not_rest_in_the_band(bank, detector, minutes):
    worn = {f"simulator.truth.{name}.capacity_scale": 0.6 for name in "ab"}
    run = bank([0.15, 0.2], [(minutes, 0.5), (90, 0.0)], worn, detector=detector, margin_soc=None)
    assert run.bank["longest_rest_in_band_s"] <= 720.0


def test_stop_keeps_the_grid_and_the_sun_off_the_bank(bank):
    stop = {"charge_manager.runtime.events.stop": {"at_s": 60, "call": "stop"}}
    run = bank([0.4], [(1, 0.5), (1, 0.5), (30, 0.5)], stop, fallbacks=["finish_from_grid"])
    assert run.current_a[run.at(121) :] == pytest.approx(0.0, abs=1e-9)


def test_over_two_dark_days_only_fallbacks_bound_the_rest_in_the_band():
    changes = {f"simulator.truth.pack{k}.soc": 0.4 for k in (1, 2, 3, 4)}
    changes["simulator.house.seasons"] = {"solar_peak_w": 0, "away_share": 1}
    changes["simulator.house.heater.use_w"] = 0
    longest_s = [run_year(name, 2, changes)["bank"]["longest_rest_in_band_s"] for name in VARIANTS]
    assert longest_s == pytest.approx([2 * 86400, 2 * 86400, 600], abs=120)
