"""Mistaken settings and failing packs on the simulated robot, and a BMS's limits on the bench."""

from math import nan

import pytest

from power_common.signals.bms import BmsLimits

TRUTH = "simulator__truth__pack1"
SMALL = {"pack1__series": 4, f"{TRUTH}__contactors": False, "protection__contactors": False}
NO_TAPS = {f"{TRUTH}__sensors__cell_taps": False}


def said(run, words):
    return any(words in fault.message for fault in run.faults)


def peak(run, name):
    return run.series("pack1/truth", name).max()


@pytest.mark.parametrize(
    ("evidence", "words"),
    [
        ({}, "3 cell voltages for 4 cells"),
        ({**NO_TAPS, "pack1__full_voltage_v": 12.6}, "full_voltage_v is not that of series: 4"),
        ({**NO_TAPS, f"{TRUTH}__driver__percentage": True}, "percentage suggests series: 3"),
        (NO_TAPS, "stays that of an empty pack"),
    ],
)
def test_any_plausibility_check_saves_a_pack_with_a_cell_too_few(docked, evidence, words):
    run = docked(4000.0, 10.0, soc=0.7, **SMALL, **evidence, **{f"{TRUTH}__real__series": 3})
    assert peak(run, "highest_cell_v") < 4.25
    assert said(run, words), run.faults


def test_a_count_that_nothing_confirms_is_said_and_costs_nothing(docked):
    bare = docked(60.0, 5.0, **SMALL | {"pack1__series": 13}, **NO_TAPS)
    assert said(bare, "full_voltage_v")
    assert peak(bare, "current_a") == pytest.approx(0.5 * 4 * 2.9)
    assert docked(60.0, 5.0, **SMALL, **NO_TAPS, pack1__full_voltage_v=16.8).faults == []


def test_lfp_under_a_li_ion_cell_file_is_charged_as_lfp(docked):
    real = {f"{TRUTH}__real": {"cell": "a123_lfp", "cell_capacity_ah": 2.9}}
    run = docked(2400.0, 5.0, soc=0.8, **SMALL, **real)
    assert said(run, "full LFP cell")
    assert peak(run, "highest_cell_v") < 3.8


def test_a_pack_a_sixth_of_its_set_size_is_charged_slowly(docked):
    run = docked(
        300.0,
        5.0,
        **SMALL,
        pack1__parallel=6,
        simulator__dock__charger_rate=5.0,
        **{f"{TRUTH}__real__parallel": 1},
    )
    assert said(run, "times what is expected")
    assert 0.0 < run.series("pack1/truth", "current_a")[6:].max() < 2.9


@pytest.mark.parametrize(
    ("kind", "seconds", "words"),
    [
        ("heating", 300.0, "heating quickly"),
        ("second_battery", 60.0, "Two batteries"),
        ("dead_charger", 300.0, "no current reaches the pack"),
        ("current_reversed", 300.0, "discharge_positive"),
    ],
)
def test_a_fault_is_reported_and_the_robot_may_still_drive(docked, kind, seconds, words):
    run = docked(seconds, 5.0, faults=[(kind, 0.0, 1e9)], **SMALL)
    assert said(run, words)
    assert run.topics["pack1/permit"][-1].discharge_a == 40.0


def test_a_leaking_cell_is_named(docked):
    fault = {f"{TRUTH}__faults__leak": {"kind": "soft_short", "position": 3, "size": 0.02}}
    idle = {"simulator__dock": {"work_s": 1e5, "work_rate": 0.0, "step_s": 60.0}}
    assert said(docked(4 * 3600.0, soc=0.7, **SMALL, **fault, **idle), "Cell 3 loses charge")


@pytest.mark.parametrize(
    ("limits", "permitted"),
    [
        ({"charge_a": 4.0, "discharge_a": 50.0, "charge_v": 16.4}, (4.0, 30.0, 16.4)),
        ({"charge_enabled": False}, (0.0, 30.0, 16.8)),
        ({"discharge_enabled": False, "alarms": ("cold",)}, (10.0, 0.0, 16.8)),
        ({"discharge_v": 15.0}, (10.0, 0.0, 16.8)),
    ],
)
def test_a_bms_bounds_the_permit_until_it_lifts_its_limits(bench, limits, permitted):
    rig = bench()
    rig.bms = BmsLimits(0.0, **limits)
    assert rig.feed()[1:4] == pytest.approx(permitted)
    assert rig.feed().reason
    rig.bms = BmsLimits(0.0)
    assert rig.feed()[1:4] == pytest.approx((10.0, 30.0, 16.8))


def test_a_lost_voltage_does_not_lift_the_bms_s_cut_off(bench):
    rig = bench()
    rig.bms = BmsLimits(0.0, discharge_v=15.0)
    assert rig.feed(cells_v=(3.7,) * 4).discharge_a == 0.0
    assert rig.feed(voltage_v=nan).discharge_a == 0.0
    assert rig.feed(cells_v=(3.8,) * 4).discharge_a == 0.0  # 15.2 V is under the rebound's 15.75
    assert rig.feed(cells_v=(4.0,) * 4).discharge_a == 30.0


def test_a_silent_bms_takes_the_charge_and_its_last_limits_stand(bench):
    rig = bench()
    rig.bms = BmsLimits(0.0, charge_a=4.0, discharge_a=20.0)
    rig.feed()
    rig.bms = None
    assert rig.feed()[1:3] == (0.0, 20.0)


def test_li_ion_that_rises_quickly_from_flat_is_not_taken_for_lfp(docked):
    worn = {f"{TRUTH}__resistance_scale": 1.5, "simulator__ambient_c": 8.0}
    typical = {"pack1__cell": "li_ion", "pack1__cell_capacity_ah": 2.9}
    run = docked(600.0, 5.0, soc=0.01, **SMALL, **worn, **typical)
    assert not said(run, "full LFP cell")
    assert run.series("pack1/truth", "current_a")[-1] > 0.4 * 2.9


def test_cells_that_read_far_apart_when_empty_are_still_charged(bench):
    assert bench().feed(50, cells_v=(2.6, 3.2, 2.9, 2.9)).charge_a > 0.0


def test_more_taps_than_series_still_stop_the_discharge_in_time(docked):
    told = {**SMALL, f"{TRUTH}__real__series": 5, "simulator__dock__work_s": 1500.0}
    run = docked(1500.0, 5.0, soc=0.15, **told)
    assert said(run, "The lowest cell is at")
    assert run.series("pack1/truth", "lowest_cell_v").min() > 2.1


def test_clear_does_not_let_a_full_lfp_pack_be_charged_as_li_ion(docked):
    real = {f"{TRUTH}__real": {"cell": "a123_lfp", "cell_capacity_ah": 2.9}}
    run = docked(2400.0, 5.0, soc=0.9, clear_at=range(900, 2400, 300), **SMALL, **real)
    assert "full LFP cell" in run.topics["pack1/permit"][-1].reason
    assert peak(run, "highest_cell_v") < 3.8


@pytest.mark.parametrize("step_s", [5.0, 600.0])
def test_a_manganese_pack_that_rises_from_near_empty_is_not_taken_for_lfp(docked, step_s):
    run = docked(3000.0, step_s, soc=0.03, **SMALL, **NO_TAPS, pack1__cell="leaf_lmo")
    assert not said(run, "full LFP cell")
