"""Each rule that opens, closes or derates a pack, just short of its threshold and just past it.

The pack has four 10 Ah cells of 10 mΩ, from 3.0 to 4.2 V, and its current of rest is 0.2 A.
"""

from math import exp, inf, nan

import pytest

from battery_nodes.protection.balancing import Balancer, BalancingSettings
from battery_nodes.protection.checks.bms import BmsCheck
from battery_nodes.protection.checks.offset import CurrentOffset
from battery_nodes.protection.checks.overrun import Overrun
from battery_nodes.protection.contactors import ContactorSequence, SequenceSettings
from battery_nodes.protection.limits import Extremes, LimitMonitor, Tier
from battery_nodes.protection.predicted import PredictedLimits
from battery_nodes.protection.protector import ProtectionSettings, Protector
from battery_nodes.protection.sag import Sag
from power_common.current import CHARGE
from power_common.errors import InputError
from power_common.signals.battery import Battery, Estimate, Permit
from power_common.signals.bms import BmsLimits

MILD = Extremes(3.7, 3.7, 0.0, 25.0, 25.0)
RATED = Permit(0.0, 10.0, 30.0, 16.8, "closed", pulse_charge_a=10.0, pulse_discharge_a=30.0)


def cells(cell_v):
    return (cell_v,) * 4


def close(link_v, steps=80):
    """Run the sequence on a pack of 100 V. `link_v` takes the contactors and their time so."""
    sequence, seen = ContactorSequence(SequenceSettings()), []
    for _ in range(steps):
        seen.append("".join("#" if closed else "." for closed in sequence.phase[1:]))
        if fault := sequence.step(True, link_v(seen[-1], seen.count(seen[-1]) / 10), 100.0, 0.1):
            assert sequence.phase == ("open", False, False, False)
            return fault.fault.id, seen
    return None, seen


def test_the_contactors_close_in_the_manuals_order():
    """Negative, precharge and positive. The link passes 95 % in the third sample."""
    fault, seen = close(lambda closed, for_s: min(320 * for_s, 96) * closed.startswith("##"), 14)
    checks = ["...", ".#.", ".#.", "...", "...", "#..", "#.."]
    assert (fault, seen) == (None, [*checks, *["##."] * 3, "###", "###", "#.#", "#.#"])


@pytest.mark.parametrize(
    ("rises_at", "link_v", "fault"),
    [
        (".#.", 31.0, "negative_welded"),
        ("#..", 31.0, "positive_welded"),
        ("#..", 29.0, "precharge_timeout"),
        ("##.", 94.0, "precharge_timeout"),
        ("##.", 95.0, None),
    ],
)
def test_a_link_that_rises_too_early_or_too_little_trips(rises_at, link_v, fault):
    found, seen = close(lambda closed, _: link_v if closed == rises_at else 20.0)
    assert found == fault
    assert ("#.#" in seen) == (fault is None)
    if fault == "precharge_timeout":
        assert seen.count("##.") in (30, 31)


@pytest.mark.parametrize("sample", [(False, 0.0, 100.0), (True, nan, 100.0), (True, 0.0, 0.0)])
def test_a_sequence_that_loses_its_permit_or_a_reading_opens(sample):
    sequence = ContactorSequence(SequenceSettings())
    sequence.step(True, 0.0, 100.0, 0.1)
    assert sequence.phase.precharge
    assert sequence.step(*sample, 0.1) is None
    assert sequence.phase.state == "open"


def test_closed_contactors_outlast_the_links_reading_and_close_in_order_after_an_opening(pack):
    protector = Protector(ProtectionSettings(pack=pack, contactors=True))

    def step(time_s, link_v):
        return protector.update(time_s, Battery(time_s, 14.8, 0.0, 25.0, cells(3.7)), link_v)

    assert step(0, nan).faults == ("no_data",)
    states = [step(t, 14.8 * (t > 4)).state for t in range(1, 7)]
    assert states == ["weld_check"] * 3 + ["precharge"] * 2 + ["closed"]
    assert step(7, nan)[1:5] == (10.0, 30.0, 16.8, "closed")
    protector.open()
    assert protector.clear() == "Protection is not active"
    assert step(8, 0.0)[1:5] == (0.0, 0.0, 0.0, "weld_check")


@pytest.mark.parametrize(
    "edge",
    [
        {"lowest_v": (2.5, 2.49), "highest_v": (2.6, 2.6)},
        {"lowest_v": (4.2, 4.2), "highest_v": (4.215, 4.216)},
        {"highest_v": (3.89, 3.91)},
        {"current_a": (10.5, 10.6)},
        {"current_a": (-31.5, -31.6)},
        {"coldest_c": (5.0, 4.9)},
        {"hottest_c": (43.0, 43.1)},
    ],
)
def test_the_shortcut_for_a_healthy_sample_ends_where_a_warning_begins(pack, edge):
    for side, is_clear in enumerate((True, False)):
        monitor = LimitMonitor(pack, 0.2)
        now = MILD._replace(**{name: values[side] for name, values in edge.items()})
        monitor.check(MILD, 1.0)
        assert monitor.is_clear(now) == is_clear
        monitor.check(now, 1.0)
        assert bool(monitor.reached()) != is_clear


def test_tiers_are_left_a_fifth_of_their_span_lower_and_the_current_returns_over_5_s(pack):
    """43, 45 and 50 °C, so the stop is at 49.5 and the hysteresis is 1.4."""
    monitor = LimitMonitor(pack, 0.2)
    for hottest_c, tier, share in [
        (49.4, Tier.DERATE, 0.12),
        (49.6, Tier.STOP, 0.0),
        (48.2, Tier.STOP, 0.0),
        (48.0, Tier.DERATE, 0.2),
        (43.7, Tier.DERATE, 0.4),
        (43.5, Tier.WARN, 0.6),
        (41.7, Tier.WARN, 0.8),
        (41.5, Tier.NONE, 1.0),
    ]:
        monitor.check(MILD._replace(hottest_c=hottest_c), 1.0)
        assert (monitor.charge_hot.tier, monitor.share(CHARGE)) == (tier, pytest.approx(share))


def test_one_good_sample_does_not_end_a_stop(bench):
    rig = bench()
    rig.feed(5, temperature_c=51.0)
    assert rig.feed().charge_a == 0.0


def test_a_lithium_sample_at_zero_degrees_stops_the_charge_at_once(bench):
    assert bench().feed(temperature_c=0.0).charge_a == 0.0


@pytest.mark.parametrize(
    ("current_a", "last_v", "state"),
    [(0.0, 4.289, "closed"), (0.0, 4.291, "open"), (-0.5, 4.291, "closed")],
)
def test_a_cell_that_climbs_30_mv_past_its_trip_at_rest_opens(bench, current_a, last_v, state):
    rig = bench()
    rig.feed(5, cells_v=cells(4.26), current_a=current_a)
    assert rig.feed(cells_v=cells(last_v), current_a=current_a).state == state


@pytest.mark.parametrize(("cell_v", "state"), [(4.29, "closed"), (4.31, "open")])
def test_braking_past_the_trip_voltage_is_tolerated_only_up_to_4_3_volts(bench, cell_v, state):
    assert bench(mains=False).feed(4, cells_v=cells(cell_v), current_a=1.0).state == state


@pytest.mark.parametrize(("current_a", "state"), [(0.5, "closed"), (0.7, "open")])
def test_a_charger_is_cut_off_at_once_only_over_three_times_the_noise(bench, current_a, state):
    assert bench(mains=True).feed(5, temperature_c=51.0, current_a=current_a).state == state


@pytest.mark.parametrize(("celsius", "state"), [(74.9, "open"), (75.0, "tripped")])
def test_heat_latches_ten_degrees_past_its_trip(bench, celsius, state):
    assert bench().feed(5, temperature_c=celsius).state == state


def test_a_hot_pack_closes_only_under_its_derating_even_on_the_dock(bench):
    rig = bench(mains=False)
    rig.feed(5, temperature_c=66.0)
    rig.mains = True
    assert rig.feed(5, dt_s=60.0, temperature_c=58.1).state == "open"
    assert rig.feed(5, temperature_c=57.9).state == "closed"


def test_an_overcharged_pack_stays_open_on_mains_for_half_an_hour(bench):
    rig, full = bench(mains=True), {"cells_v": cells(4.26)}
    assert rig.feed(4, current_a=5.0, **full).state == "open"
    assert rig.feed(3, dt_s=599.0, **full).state == "open"
    assert rig.feed(dt_s=4.0, **full).state == "closed"


@pytest.mark.parametrize(
    ("mains", "cell_v", "wait_s"),
    [(None, 2.31, 30), (None, 2.29, inf), (False, 2.41, 1800), (False, 2.39, inf)],
)
def test_an_empty_pack_closes_again_after_a_wait_unless_it_is_too_low(bench, mains, cell_v, wait_s):
    rig = bench(mains=mains)
    assert rig.feed(5, cells_v=cells(2.35), current_a=-5.0).state == "open"
    assert rig.feed(2, dt_s=min(wait_s, 5000) / 2 - 1, cells_v=cells(cell_v)).state == "open"
    assert (rig.feed(dt_s=3.0, cells_v=cells(cell_v)).state == "closed") == (wait_s < inf)


@pytest.mark.parametrize(
    ("for_s", "cell_v", "state"), [(28, 2.26, "closed"), (28, 2.24, "open"), (31, 2.35, "open")]
)
def test_a_docked_empty_pack_carries_its_load_for_30_s_or_a_sag_of_100_mv(
    bench, for_s, cell_v, state
):
    rig, loaded = bench(mains=False), {"cells_v": cells(2.35), "current_a": -5.0}
    assert rig.feed(5, **loaded).state == "open"
    rig.mains = True
    assert rig.feed(6, **loaded).state == "closed"
    assert rig.feed(dt_s=for_s, cells_v=cells(cell_v), current_a=-5.0).state == state


def test_a_load_that_sags_the_pack_again_waits_longer(bench):
    rig = bench(mains=False)
    for is_first in (True, False):
        assert rig.feed(6, cells_v=cells(2.35), current_a=-5.0).state == "open"
        assert (rig.feed(4, dt_s=7.0).state == "closed") == is_first
    assert rig.feed(dt_s=3.0).state == "closed"


@pytest.mark.parametrize(
    ("mains", "between", "state"),
    [
        (None, {"current_a": -0.5}, "tripped"),
        (None, {"current_a": -0.7}, "open"),
        (True, {"current_a": -0.7}, "tripped"),
        (True, {"dt_s": 3500.0}, "tripped"),
        (True, {"dt_s": 3700.0}, "open"),
    ],
)
def test_driving_or_an_hour_between_forced_charges_starts_their_count_anew(
    bench, mains, between, state
):
    rig = bench(mains=mains)
    for _ in range(3):
        rig.feed(2, dt_s=15.0)
        rig.feed(**between)
        for _ in range(8):
            if (permit := rig.feed(dt_s=2.0, current_a=50.0)).state != "closed":
                break
    assert permit.state == state


@pytest.mark.parametrize(
    ("current_a", "present"), [(11.1, False), (11.3, True), (-33.1, False), (-33.3, True)]
)
def test_a_current_is_over_its_permit_past_a_tenth_and_the_noise(current_a, present):
    overrun = Overrun(None, 10.0, 0.2)
    overrun.update(current_a, RATED, False, 0.1)
    assert overrun.present == present


@pytest.mark.parametrize(
    ("limit_s", "past_trip", "samples", "too_much"),
    [
        (None, False, [(61.2, 1.0)] * 2, False),
        (None, False, [(66.2, 1.0)] * 2, True),
        (None, False, [(1000.0, 1.0)], False),
        (None, False, [(66.2, 1.0), (-5.0, 1.0), (66.2, 1.0)], False),
        (None, False, [(66.2, 1.0), (0.0, 60.0), (66.2, 1.0)], False),
        (None, False, [(66.2, 1.0), (nan, 1.0), (66.2, 1.0)], True),
        (0.0, False, [(66.2, 1.0)] * 2, False),
        (0.0, True, [(66.2, 1.0)] * 2, True),
    ],
)
def test_108_ampere_seconds_of_forced_charge_are_tolerated(limit_s, past_trip, samples, too_much):
    """What counts is the current over 11.2 A. It fades over ten minutes."""
    overrun = Overrun(limit_s, 10.0, 0.2)
    for current_a, dt_s in samples:
        overrun.update(current_a, RATED, past_trip, dt_s)
    assert overrun.is_too_much == too_much


@pytest.mark.parametrize(("apart_s", "state"), [(2, "open"), (120, "closed")])
def test_forced_charge_fades_while_the_pack_is_within_all_its_limits(bench, apart_s, state):
    """The bursts are 60 and 56 of the 108 As that are tolerated. Two minutes take 10 away."""
    rig = bench()
    rig.bms = BmsLimits(0.0, charge_a=2.0)  # so what counts is the current over 2.4 A
    rig.feed(30, dt_s=1.0, current_a=4.4)
    rig.feed(apart_s, dt_s=1.0)
    assert rig.feed(28, dt_s=1.0, current_a=4.4).state == state


@pytest.mark.parametrize(("apart_s", "share"), [(599.0, 1 / 3), (601.0, 1.0)])
def test_a_second_sag_within_ten_minutes_halves_its_current_until_that_eases(apart_s, share):
    sag = Sag(30.0)
    for sample in [(True, -20.0, 1.0), (True, -9.0, 0.0), (False, 0.0, apart_s), (True, -20.0, 0)]:
        sag.update(*sample)
    assert sag.share == pytest.approx(share)
    sag.update(False, 0.0, 150.0)
    sag.update(False, 0.5, 15.0)
    assert sag.share == pytest.approx(min(share * exp(0.5 + 0.5), 1.0))


def test_a_bms_stops_the_discharge_at_its_voltage_until_the_pack_is_5_percent_higher():
    check, limits = BmsCheck(), BmsLimits(0.0, 4.0, -6.0, 16.0, 12.0)
    stopped = [bool(check.check(limits, pack_v)) for pack_v in (12.0, 11.9, 12.59, 12.61, 12.1)]
    assert stopped == [False, True, True, False, False]
    assert check.limits[:3] == (4.0, 6.0, 16.0)
    assert [report.fault.id for report in check.check(None, 14.0)] == ["bms_timeout"]


@pytest.mark.parametrize(
    ("limits", "permitted_a"),
    [
        ({}, (10.0, 30.0)),
        ({"charge_v": 0.0}, (0.0, 30.0)),
        ({"charge_enabled": False}, (0.0, 30.0)),
        ({"discharge_enabled": False}, (10.0, 0.0)),
    ],
)
def test_a_bms_bars_each_direction_apart(bench, limits, permitted_a):
    rig = bench()
    rig.bms = BmsLimits(0.0, **limits)
    assert rig.feed()[1:3] == permitted_a


def test_charge_stops_0_8_percent_over_a_lower_ceiling_until_the_pack_is_under_it(bench):
    rig = bench()
    rig.bms = BmsLimits(0.0, charge_v=16.0)
    permitted_a = [rig.feed(2, cells_v=cells(v)).charge_a for v in (4.03, 4.035, 4.001, 3.999)]
    assert permitted_a == [10.0, 0.0, 0.0, 10.0]


@pytest.mark.parametrize(
    ("measured_a", "open_s", "zero_a"),
    [(0.5, 1.1, 0.5), (-0.5, 1.1, -0.5), (0.3, 1.1, 0.075), (0.5, 0.9, 0.0), (2.1, 1.1, 0.0)],
)
def test_what_an_open_pack_reads_is_the_sensors_offset(pack, measured_a, open_s, zero_a):
    offset = CurrentOffset(ProtectionSettings(pack=pack))
    offset.measure_zero(measured_a, open_s)
    assert offset.zero_a == pytest.approx(zero_a)
    assert bool(offset.reports()) == (abs(zero_a) > 0.4)
    offset.measure_zero(zero_a + 0.2, 2.0)
    assert offset.zero_a == pytest.approx(zero_a + 0.05)


@pytest.mark.parametrize(
    ("current_a", "rise_v", "celsius", "stopped", "left_a"),
    [
        (2.0, 0.023, 14.0, True, 0.0),
        (2.0, 0.025, 14.0, True, 2.0),
        (2.0, 0.0, 16.0, True, 2.0),
        (2.0, 0.0, 14.0, False, 2.0),
        (3.1, 0.0, 14.0, True, 3.1),
    ],
)
def test_a_heater_raises_the_voltage_by_under_30_percent_of_what_a_charge_would(
    pack, current_a, rise_v, celsius, stopped, left_a
):
    """Before it, 1 A is drawn, which holds the pack 40 mV under its 14.8 V."""
    offset = CurrentOffset(ProtectionSettings(pack=pack))
    offset.without_heater(MILD._replace(current_a=-1.0), 14.76, 0.001, stopped, 1.0)
    now = MILD._replace(current_a=current_a, coldest_c=celsius)
    assert offset.without_heater(now, 14.8 + rise_v, 0.001, stopped, 1.0).current_a == left_a


@pytest.mark.parametrize(
    ("before_a", "current_a", "lasts_s"), [(0.0, -20.0, 360), (0.0, nan, 1440), (-10.0, nan, 720)]
)
def test_with_no_voltage_40_percent_of_the_charge_may_be_drawn(bench, before_a, current_a, lasts_s):
    """3.63 V less the margin is half full, so that is 7200 As. An unknown load is 5 A at least."""
    rig, blind = bench(), {"voltage_v": nan, "current_a": current_a}
    rig.feed(cells_v=cells(3.63), current_a=before_a)
    assert rig.feed(3, dt_s=(lasts_s - 1) / 3, **blind).discharge_a == 30.0
    assert rig.feed(dt_s=2.0, **blind).state == "open"


@pytest.mark.parametrize(("dt_s", "samples"), [(0.5, 4), (10.0, 2)])
def test_a_pack_with_no_reserve_rides_through_two_seconds_or_two_samples(bench, dt_s, samples):
    rig = bench()
    rig.feed(cells_v=cells(3.0))
    assert rig.feed(samples, dt_s, voltage_v=nan, current_a=-1.0).state == "closed"
    assert rig.feed(1, dt_s, voltage_v=nan, current_a=-1.0).state == "open"


@pytest.mark.parametrize(
    ("taps_v", "pack_v", "discharge_a"),
    [
        ((2.5, nan, 2.5, 2.5), (7.5 + 2.4375) / 1.015, 15.0),
        ((2.5, nan, nan, 2.5), (5.0 + 2 * 2.4375) / 1.015, 15.0),
        ((2.5, 2.5), 4 * 2.4375, 15.0),
        ((2.5, 2.5, 2.5, 2.5, 2.4375), 12.4375, 15.0),
    ],
)
def test_cells_with_no_tap_share_the_rest_of_the_packs_voltage(bench, taps_v, pack_v, discharge_a):
    """2.4375 V is halfway from derating to the trip. The divider may read 1.5 % low."""
    permit = bench().feed(5, cells_v=taps_v, voltage_v=pack_v)
    assert permit[1:3] == pytest.approx((0.0, discharge_a))


@pytest.mark.parametrize(
    ("cell_v", "current_a", "floor_a"),
    [(3.012, 0.0, 2.0), (3.012, nan, 2.0), (3.06, -3.0, 15.0), (3.15, -2.0, 24.5)],
)
def test_an_estimate_leaves_the_charge_that_the_voltage_shows_three_minutes(
    pack, cell_v, current_a, floor_a
):
    """1 % of 10 Ah is 2 A for that long, and 3.06 V under 3 A is 7.5 %.

    At 3.15 V the other bound is lower: 22.5 A more would settle the cell at 2.925 V.
    """
    nothing = Estimate(0.0, 0.0, 0.0, max_discharge_a=0.0, continuous_discharge_a=0.0)
    now = MILD._replace(lowest_v=cell_v, current_a=current_a)
    permit = PredictedLimits(ProtectionSettings(pack=pack)).apply(RATED, nothing, now, False, 0.1)
    assert (permit.discharge_a, permit.pulse_discharge_a) == pytest.approx((floor_a, floor_a))


@pytest.mark.parametrize(
    ("cells_v", "changes", "bled"),
    [
        ((4.1, 4.121, 4.119), {}, (1,)),
        ((3.9, 3.99, 4.01), {}, (2,)),
        ((4.1, 4.15), {"current_a": 2.0, "hottest_c": 43.0}, (1,)),
        ((4.1, 4.15), {"current_a": 2.1}, ()),
        ((4.1, 4.15), {"current_a": -0.2}, (1,)),
        ((4.1, 4.15), {"current_a": -0.3}, ()),
    ],
)
def test_a_cell_is_bled_within_the_manuals_limits(pack, cells_v, changes, bled):
    now = MILD._replace(lowest_v=min(cells_v), highest_v=max(cells_v), **changes)
    assert Balancer(BalancingSettings(), pack, 0.2).update(cells_v, now, 1.0) == bled


@pytest.mark.parametrize(("high_v", "period"), [(4.2, "#" * 60 + ".."), (4.216, "#..")])
def test_bleeding_pauses_each_minute_and_at_once_for_a_high_cell(pack, high_v, period):
    balancer, now = Balancer(BalancingSettings(), pack, 0.2), Extremes(4.1, high_v, 0.0, 25, 25)
    seen = ["#" if balancer.update((4.1, high_v), now, 1.0) else "." for _ in period * 2]
    assert "".join(seen) == period * 2


def test_a_precharge_must_end_over_the_level_at_which_it_starts():
    with pytest.raises(InputError, match="precharged_ratio"):
        SequenceSettings(discharged_ratio=0.8, precharged_ratio=0.8)


def test_an_estimate_leaves_braking_a_fifth_of_1c(pack):
    nothing = Estimate(0.0, 1.0, 0.0, max_charge_a=0.0, continuous_charge_a=0.0)
    permit = PredictedLimits(ProtectionSettings(pack=pack)).apply(RATED, nothing, MILD, False, 0.1)
    assert (permit.charge_a, permit.pulse_charge_a) == (2.0, 2.0)


def test_one_long_sample_over_the_permit_does_not_latch():
    overrun = Overrun(5.0, 10.0, 0.2)
    for too_long in (False, True):
        overrun.update(-40.0, RATED, False, 60.0)
        assert overrun.is_too_long == too_long


def test_two_batteries_on_one_topic_stop_the_charge(bench):
    rig = bench()
    permit = [rig.feed(dt_s=1.0, serial=serial) for serial in "abababab"][-1]
    assert (permit.charge_a, permit.faults) == (0.0, ("two_batteries",))


def test_the_current_returns_by_a_fiftieth_in_a_tenth_of_a_second(bench):
    rig = bench()
    assert rig.feed(5, temperature_c=47.5).charge_a == pytest.approx(5.0)
    assert rig.feed(10).charge_a == pytest.approx(7.0)


@pytest.mark.parametrize(("mains", "charge_a"), [(True, 10.0), (None, 10.0), (False, 2.0)])
def test_a_charge_of_90_s_is_a_chargers_unless_the_mains_is_known(pack, mains, charge_a):
    nothing = Estimate(0.0, 1.0, 0.0, max_charge_a=0.0, continuous_charge_a=0.0)
    limits, now = PredictedLimits(ProtectionSettings(pack=pack)), MILD._replace(current_a=1.0)
    assert limits.apply(RATED, nothing, now, mains, 89.0).charge_a == (10.0 if mains else 2.0)
    assert limits.apply(RATED, nothing, now, mains, 1.0).charge_a == charge_a


def test_a_live_link_is_not_cleared_until_it_has_fallen(pack):
    protector = Protector(ProtectionSettings(pack=pack, contactors=True))
    for time_s in (0, 20, 40):
        permit = protector.update(time_s, Battery(time_s, 14.8, 0.0, 25.0, cells(3.7)), 14.8)
    assert permit.state == "tripped"
    assert protector.clear() == "The link is live with the contactors open"
    protector.update(41, Battery(41, 14.8, 0.0, 25.0, cells(3.7)), 0.0)
    assert protector.clear() == ""
