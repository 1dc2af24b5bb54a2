"""The patent's sequences, through the whole graph."""

import numpy as np
import pytest

from ampgraph.engines.record import simulate
from vehicle_sim.worlds.house import House

PARKED_BELOW, PARKED_ABOVE = 0.32, 0.48


def test_charge_goes_together_then_singly_in_order_of_arrival_then_together(bank):
    run = bank([0.26, 0.28, 0.27, 0.60], [(85, 0.5)])
    assert run.sets() == ["abc", "b", "c", "a", "abcd"]
    assert run.stages() == ["charge", "charge_band", "charge"]


def test_discharge_mirrors_charge(bank):
    run = bank([0.54, 0.52, 0.53, 0.25], [(55, -0.7)])
    assert run.sets() == ["abc", "b", "c", "a", "abcd"]
    assert run.stages() == ["discharge", "discharge_band", "discharge"]


@pytest.mark.parametrize(("socs", "rate"), [([0.25, 0.6, 0.3], 0.5), ([0.55, 0.2, 0.5], -0.4)])
def test_a_shared_detector_takes_them_by_name_and_skips_those_past_the_band(bank, socs, rate):
    assert bank(socs, [(70, rate)], detector="shared").sets() == ["a", "c", "abc"]


@pytest.mark.parametrize("meter", [True, False])
def test_a_shared_detector_reads_no_batterys_own_estimate(bank, monkeypatch, meter):
    def publish(house, time_s, publish=House.publish):
        publish(house, time_s)
        house._state.value = house._state.value._replace(current_a=np.nan)

    if not meter:
        monkeypatch.setattr(House, "publish", publish)
    wrong = {"estimation.use_voltage": False, "estimation.initial_soc": 0.7}
    run = bank([0.25, 0.6, 0.3], [(70, 0.5)], wrong, detector="shared")
    assert run.table("estimate", "soc").min() > 0.65
    assert run.sets() == ["a", "c", "abc"]
    assert run.soc[run.switches[:, 0] == "open", 0].max() == pytest.approx(PARKED_ABOVE, abs=0.02)


def test_a_shared_detector_looks_again_at_a_battery_that_comes_back(bank):
    away = {"simulator.truth.b.faults.away": {"kind": "removed", "at_s": 60, "for_s": 300}}
    run = bank([0.7, 0.4], [(40, 0.0)], away, detector="shared")
    looks = [span for span in run.run.spans() if span.stage == "survey"]
    assert [round(span.start_s / 60.0) for span in looks] == [0, 6]
    assert run.soc[-1, 1] > 0.45


def test_without_a_detector_they_stay_in_parallel(bank):
    run = bank([0.3, 0.3], [(60, 0.5)], detector="none")
    assert run.sets() == ["ab"]
    assert run.soc[-1].min() > 0.5


def test_the_next_path_conducts_before_the_last_switch_opens(bank):
    run = bank([0.4, 0.3], [(20, 0.5)])
    opened = np.flatnonzero(run.switches[:, 0] == "open")[0]
    assert run.switches[opened - 1].tolist() in (["closed", "precharge"], ["closed", "closed"])
    assert run.times_s[opened] - run.times_s[opened - 1] == pytest.approx(0.5)


def test_parked_batteries_wait_just_outside_the_band(bank):
    run = bank([0.28, 0.28, 0.28], [(45, 0.5)])
    assert len(run.sets()[-1]) == 1
    first, _, last = sorted(run.soc[-1], reverse=True)
    assert (first, last) == pytest.approx((PARKED_ABOVE, PARKED_BELOW), abs=0.015)


def test_a_reversal_takes_the_battery_in_the_band_back_and_then_the_one_above(bank):
    run = bank([0.49, 0.34, 0.2], [(8, 0.5), (35, -0.5)])
    assert run.sets() == ["b", "a", "abc"]
    assert run.soc[:, 1].max() < 0.45


def test_brief_reversals_move_no_switch(bank):
    braking = [(0.5, -0.5), (0.1, 1.0)] * 20
    assert bank([0.8, 0.2], braking).sets() == ["a"]


def test_each_battery_has_its_own_band(bank):
    bands = {"b": {"low_soc": 0.5, "high_soc": 0.6}}
    run = bank([0.3, 0.45], [(80, 0.5)], bands=bands)
    b_alone = run.soc[1:, 1][run.switches[:-1, 0] == "open"]
    assert b_alone.max() == pytest.approx(0.63, abs=0.015)


def test_a_parked_battery_is_not_joined_to_one_that_would_pull_it_into_its_band(bank):
    bands = {"b": {"low_soc": 0.55, "high_soc": 0.65}}
    run = bank([0.5, 0.69], [(60, 0.0), (40, 0.5)], bands=bands)
    assert run.sets() == ["a", "ab"]
    assert run.soc[:, 1].min() > 0.67


@pytest.mark.parametrize(
    "band",
    [{"age_years": 5, "shift_per_year": 0.02}, {"cycles": 2000, "shift_per_1000_cycles": 0.05}],
)
def test_the_band_moves_with_age_and_cycles(bank, band):
    run = bank([0.38], [(30, 0.5)], band=band)
    crossing = run.span("charge_band")
    socs = [run.soc[run.at(time_s), 0] for time_s in (crossing.start_s, crossing.end_s)]
    assert socs == pytest.approx([PARKED_BELOW + 0.1, PARKED_ABOVE + 0.1], abs=0.015)


@pytest.mark.parametrize(("soc", "rate"), [(0.27, 0.5), (0.53, -0.5)])
def test_voltage_stands_in_for_an_soc_that_is_wrong(bank, soc, rate):
    half_sized = {f"{name}.cell_capacity_ah": bank.capacity_ah / 2 for name in "ab"}
    half_sized |= {f"simulator.truth.{name}.capacity_scale": 2.0 for name in "ab"}
    run = bank([soc, soc], [(80, rate / 2)], half_sized, indicator="voltage")
    alone = (run.switches == "closed").sum(axis=1) == 1
    waiting = run.soc[alone][run.switches[alone] == "open"]
    assert not ((waiting > 0.35) & (waiting < 0.45)).any()
    assert [len(names) for names in run.sets()][:3] == [2, 1, 1]


def test_the_charge_current_can_be_raised_in_the_band(bank):
    run = bank([0.3], [(30, 0.3)], band_rate=0.8)
    inside = (run.soc[:, 0] > 0.36) & (run.soc[:, 0] < 0.47)
    rates = run.current_a[:, 0] / run.capacity_ah
    assert rates[inside] == pytest.approx(0.8)
    assert rates[-1] == pytest.approx(0.3, rel=0.1)


def test_a_raised_current_stays_within_the_batterys_limit(bank):
    run = bank([0.34], [(5, 0.3)], band_rate=5.0)
    assert run.current_a.max() == pytest.approx(0.9 * run.capacity_ah)


def test_the_heater_raises_the_discharge_current_in_the_band(bank):
    run = bank([0.46], [(5, -0.2)], band_rate=0.8)
    assert run.current_a[-1, 0] / run.capacity_ah == pytest.approx(-0.6 / 0.96, rel=0.05)


def test_the_load_comes_first_and_that_is_reported(bank):
    run = bank([0.47, 0.49, 0.49], [(2, -0.5), (1, -3.2, False), (3, -0.5)])
    assert [len(names) for names in run.sets()] == [1, 2, 1]
    assert run.warnings() == ["The load needs more batteries than the sequence would connect"]
    assert run.energy["unserved_wh"] < 0.01 * run.energy["load_wh"]


def test_a_battery_too_full_to_be_helped_waits_while_the_others_carry_the_load(bank):
    """One may give 3 C. The two at 45 % are past the band in 4 minutes, and empty in 10."""
    run = bank([0.45, 0.45, 0.93], [(14, -4.0)], detector="shared")
    carried_rate = -run.current_a[run.at(10) : run.at(480)].sum(axis=1) / run.capacity_ah
    assert carried_rate.min() > 4.0
    assert run.sets()[:2] == ["ab", "c"]


def test_a_full_battery_joins_an_empty_one_through_its_precharge_path(bank):
    run = bank([0.9, 0.12], [(180, 0.0)], detector="none", fallbacks="none")
    assert sorted(run.switches[1]) == ["closed", "precharge"]
    assert abs(run.current_a[1]) == pytest.approx(0.2 * run.capacity_ah)
    assert run.switches[-1].tolist() == ["closed", "closed"]
    assert run.bank["packs"]["b"]["peak_charge_a"] < run.capacity_ah


def test_charge_ends_at_full_soc_and_discharge_at_empty_soc(bank):
    run = bank([0.9, 0.9], [(40, 1.0), (150, -1.0)])
    assert (run.soc.max(), run.soc.min()) == pytest.approx((0.95, 0.1), abs=0.02)
    assert {"done", "empty"} <= set(run.stages())


def test_in_the_shipped_rig_all_four_cross_both_ways_and_two_fallbacks_run():
    run = simulate("nec_lmo_bank")
    for name in run.rig.packs:
        soc = run.series(f"{name}/truth", "soc")
        assert max(soc[0], soc[-1]) < 0.35 < 0.45 < soc.max()
    assert {"finish_from_grid", "heater"} <= set(run.stages())
    assert run.results["simulator"]["bank"]["longest_rest_in_band_s"] <= 720.0
    assert not run.faults
