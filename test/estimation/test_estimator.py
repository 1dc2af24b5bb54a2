"""The estimator against simulated cells, which differ from its model."""

from dataclasses import replace
from math import inf, isfinite, isnan, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ampgraph import PackEstimator, estimate
from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from power_common.cell import Pack
from power_common.signals.battery import Battery


@pytest.mark.parametrize("dt_s", [0.1, 1.0, 10.0, 60.0])
def test_a_wrong_guess_is_corrected_at_any_sample_rate(bench, dt_s):
    rig = bench(guess=0.2, soc=0.85)
    last = rig.drive(1200.0, dt_s)[-1]
    assert last.soc == pytest.approx(rig.soc, abs=0.015)
    widest = 0.04 if dt_s < 60.0 else 0.1  # the load changes between any two slow samples
    assert abs(last.soc - rig.soc) < 2.0 * last.soc_std < widest


def test_a_hundred_hertz_with_repeated_and_late_stamps_counts_each_moment_once(bench):
    rig = bench(soc=0.8)
    start = rig.hold(0.0, 60.0)[-1].soc
    for _ in range(3600):
        sample = rig.sample(-1.0, 0.01)
        for time_s in (sample.time_s, sample.time_s, sample.time_s - 0.5):
            last = rig.estimator.update(sample._replace(time_s=time_s))
    assert start - last.soc == pytest.approx(0.01, abs=0.002)


def test_soc_does_not_jump_when_a_load_starts_or_stops(bench):
    rig = bench(soc=0.7, resistance_scale=1.4, ambient_c=5.0)
    rig.hold(0.0, 120.0)
    socs = [e.soc for rate in (0.0, -2.0, 0.0, 1.0, 0.0) for e in rig.hold(rate, 120.0)]
    assert np.abs(np.diff(socs)).max() < 2.0 / 3600.0 + 0.0005


@pytest.mark.parametrize("cell", ["panasonic_18650pf", "leaf_lmo", "lead_acid_500ah"])
@pytest.mark.parametrize("rate", [-0.2, 0.2])
@pytest.mark.parametrize("dt_s", [1.0, 60.0])
def test_a_rested_first_voltage_stands_when_a_load_follows_at_once(bench, cell, rate, dt_s):
    rig = bench(cell, soc=0.4)
    rested = rig.hold(0.0, dt_s, dt_s)[0]
    assert rested.soc == pytest.approx(0.4, abs=0.03)
    assert rig.hold(rate, 240.0, dt_s)[-1].soc == pytest.approx(rig.soc, abs=0.05)


def test_each_current_counts_over_the_step_before_it_however_steps_vary(bench):
    rig = bench(soc=0.9, capacity_scale=1.0)
    rig.hold(0.0, 1800.0, 900.0)
    for rate, dt_s in [(-0.5, 900.0), (0.0, 1.0), (0.0, 600.0), (0.3, 900.0), (0.3, 2.0)] * 4:
        assert rig.hold(rate, dt_s, dt_s)[0].soc == pytest.approx(rig.soc, abs=0.02)


def test_lead_acid_that_is_found_on_float_reads_nearly_full_at_once(bench):
    rig = bench("lead_acid_500ah", soc=1.0)
    rig.charge_at(2.23, 0.15, 3600.0, 60.0)
    rig.estimator = Estimator(EstimatorSettings(), rig.pack)
    assert min(rig.charge_at(2.23, 0.15, 30.0, 30.0).soc for _ in range(60)) > 0.95


def test_lead_acid_under_a_heavy_load_is_not_misread(bench):
    rig = bench("lead_acid_500ah", soc=0.7)
    rig.hold(0.0, 1.0)
    for _ in range(8):
        rig.hold(-0.3, 60.0)
        last = rig.hold(-1.3, 120.0)[-1]
        assert abs(last.soc - rig.soc) < min(2.0 * last.soc_std, 0.1)


def test_an_outside_measurement_may_come_before_any_voltage(bench):
    rig = bench(soc=0.6)
    rig.estimator.observe_soc(0.6, 0.01)
    first = rig.hold(0.0, 1.0)[0]
    assert first.soc == pytest.approx(0.6, abs=0.001)
    assert first.max_discharge_a == 10.0


@pytest.mark.parametrize(("guess", "start"), [(0.4, 0.4), (None, 0.8)])
def test_without_voltage_charge_is_only_counted(bench, guess, start):
    rig = bench(soc=0.8)
    rig.estimator = Estimator(EstimatorSettings(initial_soc=guess, use_voltage=False), rig.pack)
    first = rig.hold(0.0, 10.0)[-1]
    assert first.soc == pytest.approx(start, abs=0.015)
    rig.offset = -0.1
    assert first.soc - rig.hold(0.0, 3600.0, 10.0)[-1].soc == pytest.approx(0.1, abs=0.002)


def test_the_current_sensors_offset_is_found(bench):
    rig = bench(soc=0.95)
    rig.offset = 0.03
    rig.drive(4800.0, 5.0)
    last = rig.hold(0.0, 7200.0, 30.0)[-1]
    assert last.current_offset_a == pytest.approx(0.03 * 2.9, rel=0.25)
    assert last.soc == pytest.approx(rig.soc, abs=0.02)


@pytest.mark.parametrize("cell", ["panasonic_18650pf", "a123_lfp"])
@pytest.mark.parametrize("cycles", [15, pytest.param(60, marks=pytest.mark.campaign)])
def test_capacity_and_resistance_are_learned_over_a_life(bench, cell, cycles):
    rig = bench(cell, soc=0.95, capacity_scale=1.0, resistance_scale=1.0)
    rig.offset = 0.01
    for cycle in range(1, cycles + 1):
        health = 1.0 - 0.2 * cycle / 60
        rig.cells.capacity_ah[:] = health * rig.pack.capacity_ah
        rig.cells.resistance_scale[:] = 1.0 + 0.5 * cycle / 60
        while rig.soc > 0.15:
            rig.drive(240.0, 60.0)
        rig.hold(0.0, 1800.0, 300.0)
        last = rig.charge_at(rig.pack.model.limits.full_v - 0.04, 0.5, 9000.0, 120.0)
        rig.hold(0.0, 1800.0, 300.0)
        assert last.soh == pytest.approx(health, rel=0.03)
    assert last.resistance_ratio == pytest.approx(1.0 + 0.5 * cycles / 60, rel=0.15)


def test_a_cell_that_is_old_when_first_seen_is_learned_too(bench):
    rig = bench(soc=0.95, capacity_scale=0.75)
    for _ in range(6):
        while rig.soc > 0.2:
            rig.drive(240.0, 5.0)
        last = rig.charge_at(4.15, 0.5, 9000.0, 60.0)
    assert last.soh == pytest.approx(0.75, rel=0.03)
    assert last.soc == pytest.approx(rig.soc, abs=0.02)


@pytest.mark.parametrize(
    ("changes", "duration_s"),
    [
        ({"voltage_v": 0.0}, 1.0),
        ({"voltage_v": 65.535}, 1.0),
        ({"temperature_c": -127.0}, 1.0),
        ({"current_a": -3276.8}, 1.0),
        ({"current_a": 50.0}, 1.0),
        ({"current_a": inf}, 1.0),
        ({"voltage_v": nan}, 120.0),
    ],
)
def test_a_bad_sample_is_reported_and_hardly_moves_the_soc(bench, changes, duration_s):
    runs = []
    for fault in ({}, changes):
        rig = bench(soc=0.8)
        rig.drive(480.0)
        rig.hold(-1.0, 2.0)
        estimates = rig.hold(-1.0, duration_s, **fault)
        assert bool(rig.estimator.problem) == bool(fault)
        runs.append([e.soc for e in estimates + rig.drive(240.0)])
        assert not rig.estimator.problem
    assert np.abs(np.subtract(*runs)).max() < 0.003


def test_voltage_alone_gives_an_estimate_with_a_wide_uncertainty(bench):
    rig = bench(soc=0.9)
    for _ in range(5):
        last = rig.drive(960.0, current_a=nan, temperature_c=nan)[-1]
        assert abs(last.soc - rig.soc) < 2.0 * last.soc_std
        assert 0.04 < last.soc_std < 0.25
    assert last.soh == pytest.approx(1.0, abs=0.005)


def test_the_soc_recovers_from_ten_minutes_of_unlogged_driving(bench):
    rig = bench(soc=0.9)
    before = rig.drive(960.0)[-1]
    for _ in range(600):
        rig.sample(-1.0)
    after = rig.drive(1200.0)
    assert after[10].soc_std > 2.0 * before.soc_std
    assert after[-1].soc == pytest.approx(rig.soc, abs=0.02)


def test_a_load_after_a_night_switched_off_is_not_counted_through_the_night(bench):
    rig = bench(soc=0.7)
    before = rig.hold(0.0, 300.0)[-1]
    rig.sample(0.0, 8 * 3600.0)
    assert rig.hold(-1.0, 10.0)[-1].soc == pytest.approx(before.soc, abs=0.01)


def test_the_weakest_cell_sets_what_is_usable(bench):
    rig = bench(series=12, soc=0.95)
    rig.cells.capacity_ah[3] *= 0.85
    while rig.cells.soc[3] > 0.12:
        last = rig.drive(240.0, 5.0)[-1]
    left_ah = rig.cells.soc[3] * rig.cells.capacity_ah[3]
    assert last.soc * last.soh * 2.9 == pytest.approx(left_ah, abs=0.03 * 2.9)
    assert rig.estimator.mean_soc == pytest.approx(rig.soc, abs=0.02)
    assert rig.soc - last.soc > 0.08


def test_noise_on_many_equal_cells_does_not_bias_the_soc(bench):
    rig = bench(series=96, soc=0.5)
    last = rig.drive(1920.0, 2.0)[-1]
    assert last.soc == pytest.approx(rig.estimator.mean_soc, abs=0.004)


@pytest.mark.parametrize(("soc", "ambient_c", "sign"), [(0.3, -15.0, -1), (0.97, 25.0, 1)])
def test_the_allowed_current_reaches_the_voltage_limit_in_ten_seconds(bench, soc, ambient_c, sign):
    rig = bench(soc=soc, ambient_c=ambient_c, resistance_scale=1.0)
    last = rig.hold(0.0, 60.0)[-1]
    current_a, limit_v = (last.max_charge_a, 4.2) if sign > 0 else (-last.max_discharge_a, 2.5)
    rested_v = rig.cells.voltage_v[0]
    swing_v = rig.cells.voltage_after(current_a, 10.0) - rested_v
    assert swing_v == pytest.approx(limit_v - rested_v, rel=0.15)


def test_energy_and_time_left_match_a_discharge(bench):
    rig = bench(series=4, soc=0.8, capacity_scale=1.0)
    promised = rig.hold(-0.1, 600.0, 10.0)[-1]
    assert isnan(promised.time_to_full_s)
    samples = [rig.sample(-0.1, 60.0) for _ in range(round(rig.soc * 600.0))]
    assert promised.time_to_empty_s == pytest.approx(60.0 * len(samples), rel=0.05)
    energy_wh = sum(s.voltage_v for s in samples) * 0.29 / 60.0
    assert promised.energy_wh == pytest.approx(energy_wh, rel=0.04)


def test_an_outside_measurement_counts_by_its_uncertainty(bench):
    rig = bench(soc=0.6)
    rig.hold(0.0, 60.0)
    estimator = rig.estimator
    soc, std = estimator.mean_soc, estimator.mean_soc_std
    estimator.observe_soc(soc + 0.01, std)
    assert estimator.mean_soc == pytest.approx(soc + 0.005, abs=1e-4)
    assert estimator.mean_soc_std == pytest.approx(std / 2**0.5, rel=0.01)
    estimator.observe_soc(0.3, 0.01)
    assert estimator.mean_soc == pytest.approx(0.3, abs=0.005)


def test_a_capacitor_with_no_branches_is_followed(bench):
    rig = bench("capacitor_3000f", guess=0.2, soc=0.9)
    for rate in (0.0, -50.0, 0.0, 30.0, -20.0):
        last = rig.hold(rate, 30.0, 0.5)[-1]
        assert last.soc == pytest.approx(rig.soc, abs=0.02)


def test_overcharging_nickel_ends_at_full_and_leaves_the_capacity_alone(bench):
    rig = bench("nimh_5ah", soc=0.4)
    rig.hold(0.0, 60.0, 10.0)
    full = rig.hold(0.2, 6 * 3600.0, 60.0)[-1]
    assert full.soc > 0.99
    assert full.soc_std < 0.03
    last = rig.hold(-0.5, 3600.0, 60.0)[-1]
    assert last.soc == pytest.approx(rig.soc, abs=0.05)
    assert last.soh == pytest.approx(1.0, abs=0.05)


@pytest.mark.parametrize("soc", [1.0, 0.6])
def test_lead_acid_stays_full_through_a_week_on_float_with_an_offset(bench, soc):
    rig = bench("lead_acid_500ah", soc=soc)
    rig.offset = -0.003
    floating = rig.charge_at(2.23, 0.15, 7 * 86400.0, 300.0)
    assert floating.soc > 0.98
    last = rig.hold(-0.1, 5 * 3600.0, 300.0)[-1]
    assert last.soc == pytest.approx(rig.soc, abs=0.05)


@pytest.mark.parametrize("cell", ["panasonic_18650pf", "a123_lfp", "nimh_5ah", "lead_acid_500ah"])
@pytest.mark.parametrize(("off_s", "rate"), [(1.0, -0.5), (1.0, 0.0), (600.0, 0.0), (36e3, -0.5)])
def test_soc_continues_after_a_restart(bench, cell, off_s, rate):
    rig = bench(cell, series=3, soc=0.9)
    rig.hold(0.0, 600.0, 10.0)
    before = rig.hold(-0.5, 1800.0, 10.0)[-1]
    rig.sample(0.0, off_s)
    rig.restart()
    after = rig.hold(rate, 30.0)
    assert after[0].soc == pytest.approx(before.soc, abs=0.002)
    assert after[-1].soc == pytest.approx(before.soc + rate / 120.0, abs=0.01)


@pytest.mark.parametrize("soc", [0.2, 0.62, 0.95])
def test_a_rested_voltage_shows_a_swap_or_a_charge_during_a_restart(bench, soc):
    rig = bench(soc=0.5)
    rig.hold(0.0, 600.0, 10.0)
    rig.restart()
    rig.cells.soc[:] = soc
    first = rig.hold(0.0, 1.0)[0]
    assert rig.estimator.fault.fault.id == "pack_swap"
    assert "swapped or charged" in rig.estimator.problem
    assert first.soc == pytest.approx(soc, abs=0.03)


def test_a_changed_serial_drops_the_old_packs_state(bench):
    rig = bench(soc=0.9, resistance_scale=2.0)
    assert rig.drive(2400.0, 5.0, serial="old")[-1].resistance_ratio > 1.3
    rig.cells.soc[:] = 0.95
    rig.sample(0.0, 7200.0)
    first = rig.hold(0.0, 1.0, serial="new")[0]
    assert first.soc == pytest.approx(0.95, abs=0.03)
    assert first.resistance_ratio == 1.0


@pytest.mark.parametrize(
    "damage",
    [
        {"state": [0.5]},
        {"state": [nan] * 7},
        {"state": [0.0] * 7},
        {"covariance": (-np.eye(7)).tolist()},
        {"capacity_ah": 100.0},
        {"cells": [[0.0]] * 4},
    ],
)
def test_a_damaged_state_is_refused(bench, damage):
    rig = bench(series=2)
    rig.hold(0.0, 20.0)
    with pytest.raises(ValueError, match=r"stored|another"):
        rig.estimator.restore(rig.estimator.snapshot() | damage)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"cell": "lfp"}, "chemistry, li_ion and not lfp"),
        ({"cell": "lipo"}, "OCV curve"),
        ({"series": 2}, "series, 1 and not 2"),
        ({"parallel": 2}, "capacity"),
    ],
)
def test_a_state_belongs_to_the_cell_and_pack_that_it_was_learned_with(change, named):
    pack = Pack(cell="li_ion", cell_capacity_ah=2.0)
    first = Estimator(EstimatorSettings(), pack)
    first.update(Battery(0.0, 3.7, 0.0))
    with pytest.raises(ValueError, match=f"another {named}"):
        Estimator(EstimatorSettings(), replace(pack, **change)).restore(first.snapshot())
    derated = Estimator(EstimatorSettings(), replace(pack, max_discharge_a=1.0))
    derated.restore(first.snapshot())
    assert derated.mean_soc == first.mean_soc


@pytest.mark.parametrize("voltage_v", [nan, 0.0])
@pytest.mark.parametrize("guess", [None, 0.9])
def test_no_soc_is_given_before_the_first_voltage(voltage_v, guess):
    log = {"time_s": range(40), "voltage_v": [voltage_v] * 10 + [3.7] * 30, "current_a": [0.0] * 40}
    found = estimate(log, "panasonic_18650pf", initial_soc=guess)
    for name in ("soc", "soc_std", "usable_soc", "energy_wh", "max_discharge_a"):
        assert list(np.isnan(found[name])) == [True] * 10 + [False] * 30, name
    assert isnan(PackEstimator("panasonic_18650pf").update(0.0, voltage_v, 0.0).soc)


def _mostly(low, high):
    return st.one_of(st.floats(low, high), st.floats(low, high), st.floats())


_PACKS = [
    Pack(cell=name, series=2) for name in ("panasonic_18650pf", "nimh_5ah", "capacitor_3000f")
]


@settings(max_examples=150, deadline=None, report_multiple_bugs=False, derandomize=True)
@given(
    st.sampled_from(_PACKS),
    st.lists(
        st.tuples(
            st.one_of(st.floats(0.0, 10.0), _mostly(-100.0, 20_000.0)),
            _mostly(1.0, 9.0),
            _mostly(-100.0, 100.0),
            _mostly(-40.0, 80.0),
            st.lists(_mostly(1.0, 4.5), max_size=3).map(tuple),
            st.sampled_from([True] * 9 + [False]),
        ),
        max_size=30,
    ),
)
def test_any_samples_give_a_finite_soc_and_limits_within_the_ratings(pack, rows):
    estimator, time_s, limits = Estimator(EstimatorSettings(), pack), 0.0, pack.model.limits
    for step_s, *values, present in rows:
        found = estimator.update(Battery(time_s + step_s, *values, present=present))
        time_s += step_s if isfinite(time_s + step_s) else 0.0
        assert 0.0 <= found.soc <= 1.0
        assert 0.0 < found.soc_std < 1.0
        assert 0.0 <= found.max_charge_a <= limits.max_charge_a
        assert 0.0 <= found.max_discharge_a <= limits.max_discharge_a
    Estimator(EstimatorSettings(), pack).restore(estimator.snapshot())
