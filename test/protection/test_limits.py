import dataclasses
import json
from itertools import groupby
from math import inf, nan

import pytest

from power_common.cell.limits import Tiers, default_limits
from power_common.component import Level
from power_common.errors import InputError


def one_cell(cell_v, others_v):
    return {"cells_v": (cell_v, *(others_v,) * 3)}


ABUSES = {
    "overvoltage": {**one_cell(4.26, 4.15), "current_a": 5.0},
    "undervoltage": {**one_cell(2.39, 2.6), "current_a": -5.0},
    "charge_overcurrent": {"current_a": 15.1},
    "discharge_overcurrent": {"current_a": -45.1},
    "charge_overtemperature": {"temperature_c": 51.0, "current_a": 5.0},
    "charge_undertemperature": {"temperature_c": -1.0, "current_a": 5.0},
    "discharge_overtemperature": {"temperature_c": 66.0},
    "discharge_undertemperature": {"temperature_c": -31.0, "current_a": -5.0},
    "charge_imbalance": {**one_cell(3.1, 3.7), "current_a": 5.0},
    "discharge_imbalance": {**one_cell(2.7, 3.7), "current_a": -5.0},
}
DANGERS = {
    "discharge_overcurrent": ABUSES["discharge_overcurrent"],
    "discharge_overtemperature": {"temperature_c": 76.0},
}
FORCED_CHARGES = [name for name in ABUSES if name.startswith("charge")]
FORCED_DISCHARGES = [
    "undervoltage",
    "discharge_overtemperature",
    "discharge_undertemperature",
    "discharge_imbalance",
]


def status(permit):
    return permit.state, *permit.faults


def test_a_healthy_pack_gets_its_ratings(bench):
    permit = bench().feed()
    assert permit[1:6] == (10.0, 30.0, pytest.approx(16.8), "closed", "")
    assert permit.positive_closed
    assert permit.negative_closed


@pytest.mark.parametrize("cause", DANGERS)
def test_a_danger_latches_until_it_is_cleared(bench, cause):
    rig = bench()
    assert rig.feed(3, **DANGERS[cause]).state == "closed"  # 0.2 s from the first to the third
    assert status(rig.feed(1, **DANGERS[cause]))[:2] == ("tripped", cause)
    assert rig.node.save_now
    permit = rig.feed(100)
    assert permit[1:5] == (0.0, 0.0, 0.0, "tripped")
    assert permit[6:9] == (False, False, False)
    assert rig.node.health.level is Level.ERROR
    assert rig.node.clear().success
    assert rig.feed()[1:3] == (10.0, 30.0)


@pytest.mark.parametrize("cause", ["overvoltage", *FORCED_CHARGES])
def test_a_charger_is_cut_off_at_a_trip_limit_and_its_third_try_latches(bench, cause):
    rig, abuse = bench(mains=True), ABUSES[cause]
    for wait_s in (5.0, 20.0):
        if wait_s == 5.0 or cause != "overvoltage":  # which is not debounced a second time
            assert rig.feed(3, **abuse).state == "closed"
        assert status(permit := rig.feed(1, **abuse))[:2] == ("open", "forced_charge")
        assert (
            f"despite {cause}. The contactors are open for at least {wait_s:g} s" in permit.reason
        )
        assert rig.feed(round(10 * wait_s) - 2).state == "open"
        assert rig.feed(4).state == "closed"
    assert status(rig.feed(4, **abuse))[:2] == ("tripped", cause)
    assert rig.feed(1000).state == "tripped"
    assert rig.node.clear().success


@pytest.mark.parametrize("cause", FORCED_CHARGES)
def test_braking_is_tolerated_for_a_moment_and_never_latches(bench, cause):
    rig, abuse = bench(mains=False), ABUSES[cause]
    assert rig.feed(50, **abuse).state == "closed"
    for _ in range(5):
        # 0.3 % of 10 Ah is 108 As, and the slowest of these currents is 5 A.
        assert "open" in {rig.feed(**abuse).state for _ in range(250)}
        assert rig.feed(40, dt_s=50.0)[1:3] == (10.0, 30.0)


@pytest.mark.parametrize("cause", FORCED_DISCHARGES)
def test_a_load_past_a_trip_limit_opens_the_pack_until_the_cause_has_gone(bench, cause):
    rig = bench(mains=False)
    assert rig.feed(3, **ABUSES[cause]).state == "closed"
    assert rig.feed(1, **ABUSES[cause]).discharge_a == 0.0
    assert status(permit := rig.feed(1, **ABUSES[cause]))[:2] == ("open", "forced_discharge")
    assert cause in permit.faults
    assert rig.feed(100)[2:5:2] == (30.0, "closed")


@pytest.mark.parametrize("cause", ABUSES)
def test_a_spike_shorter_than_the_debounce_trips_nothing(bench, cause):
    rig = bench()
    for _ in range(20):
        assert rig.feed(2, **ABUSES[cause]).state == "closed"
        rig.feed(2)


@pytest.mark.parametrize(
    ("current_a", "on", "off", "trips"),
    [
        (46.0, 3, 1, True),
        (46.0, 1, 1, False),
        (100.0, 1, 2, True),  # 58 A RMS, against a limit of 45
        (100.0, 1, 5, False),  # 41 A RMS
        (1000.0, 1, 9, False),  # one wild sample a second
    ],
)
def test_pulses_trip_if_they_fill_most_of_the_time_or_their_rms_is_too_high(
    bench, current_a, on, off, trips
):
    rig = bench()
    for _ in range(30):
        rig.feed(on, current_a=-current_a)
        state = rig.feed(off).state
    assert (state == "tripped") == trips


def test_clear_is_refused_while_the_cause_lasts_or_cannot_be_seen(bench):
    rig = bench()
    rig.feed(5, temperature_c=76.0)
    assert rig.node.clear() == (
        False,
        "not cleared: The pack is hot for discharging, at 76.0 °C; the trip limit is 65.0 °C",
    )
    rig.feed(temperature_c=nan)
    assert not rig.node.clear().success
    rig.feed()
    rig.feed(silent=True)
    assert rig.node.clear() == (False, "not cleared: There is no data on pack1/measured")


def test_a_trip_survives_a_restart_and_a_rewind(bench):
    rig, again = bench(), bench()
    rig.feed(5, current_a=-50.0)
    again.node.restore(json.loads(json.dumps(rig.node.snapshot())))
    again.node.rewind()
    assert again.feed(10).reason == (
        "Tripped: The discharge current is 50.0 A; the trip limit is 45.0 A. The contactors are "
        "open until `clear` is called. Look for a short circuit or a stall."
    )
    with pytest.raises(ValueError, match="trips"):
        again.node.restore({"trips": "none"})


STORED_BY_0_1_0 = {
    "cell voltage high": "overvoltage",
    "charge current high": "charge_overcurrent",
    "discharge current high": "discharge_overcurrent",
    "hot for charging": "charge_overtemperature",
    "cold for charging": "charge_undertemperature",
    "hot for discharging": "discharge_overtemperature",
    "cold for discharging": "discharge_undertemperature",
    "imbalanced for charging": "charge_imbalance",
    "imbalanced for discharging": "discharge_imbalance",
    "words of no release": "tripped",
}


@pytest.mark.parametrize(("name", "fault"), STORED_BY_0_1_0.items())
def test_a_trip_stored_in_words_holds_until_its_cause_has_gone(bench, name, fault):
    rig = bench()
    rig.node.restore({"trips": [name]})
    cause = ABUSES.get(fault, {"temperature_c": 66.0})
    assert status(rig.feed(**cause))[:2] == ("tripped", fault)
    assert not rig.node.clear().success
    assert rig.feed(10).state == "tripped"
    assert rig.node.summary()["trips"] == [name]
    assert rig.node.clear().success
    assert rig.feed().state == "closed"


def test_a_stored_trip_is_not_cleared_before_its_quantity_has_been_measured(bench):
    rig = bench()
    rig.node.restore({"trips": ["hot for discharging"]})
    rig.node.rewind()
    rig.feed(temperature_c=nan)
    assert rig.node.clear() == (False, "not cleared: There is no temperature reading")


def test_a_warning_only_reports(bench):
    rig = bench()
    assert rig.feed(5, temperature_c=44.0)[1:3] == (10.0, 30.0)
    assert rig.node.health.level is Level.WARN
    assert rig.node.health.faults == ("charge_overtemperature",)


@pytest.mark.parametrize(
    ("sample", "charge_a", "discharge_a"),
    [
        ({"temperature_c": 47.5}, 5.0, 30.0),
        ({"temperature_c": 2.0}, 4.0, 30.0),
        ({"temperature_c": 62.5}, 0.0, 15.0),
        ({"cell_temperatures_c": (25.0, 1.0)}, 2.0, 30.0),
        (one_cell(4.235, 4.2), 5.0, 30.0),
        (one_cell(2.425, 2.5), 10.0, 10.0),
        (one_cell(3.3, 3.7), 5.0, 30.0),
    ],
)
def test_derating_is_linear_and_apart_for_each_direction(bench, sample, charge_a, discharge_a):
    assert bench().feed(5, **sample)[1:3] == pytest.approx((charge_a, discharge_a))


def test_noise_on_a_threshold_gives_one_report(bench):
    rig, seen = bench(), set()
    rig.feed(5, temperature_c=43.1)
    for _ in range(20):
        for temperature_c in (42.9, 43.1):
            rig.feed(5, temperature_c=temperature_c)
            seen.add(rig.node.health.message)
    assert len(seen) == 1
    assert "43.1 °C" in seen.pop()


def test_freezing_stops_a_charge_on_the_first_sample_and_does_not_latch(bench):
    rig = bench()
    assert rig.feed(temperature_c=-0.1)[1:3] == (0.0, 30.0)
    assert rig.feed(600, temperature_c=-10.0, current_a=-5.0)[1:3] == (0.0, 30.0)
    assert rig.feed(60)[1:3] == (10.0, 30.0)


def test_no_temperature_means_no_charge_unless_there_is_no_sensor(bench):
    assert bench().feed(temperature_c=nan)[1:3] == (0.0, 30.0)
    assert bench().feed(cell_temperatures_c=(20.0, nan)).charge_a == 0.0
    assert bench(temperature_sensor=False).feed(temperature_c=nan).charge_a == 10.0
    assert bench(temperature_sensor=False).feed(temperature_c=-5.0).charge_a == 0.0


def test_a_frozen_probe_stops_the_charge_although_another_is_lost_and_none_is_required(bench):
    rig, unmeasured = bench(temperature_sensor=False), {"temperature_c": nan}
    assert rig.feed(cell_temperatures_c=(20.0, nan), **unmeasured).charge_a == 10.0
    assert rig.feed(cell_temperatures_c=(-5.0, nan), **unmeasured).charge_a == 0.0


def test_a_pack_that_was_run_flat_closes_for_its_charger(bench):
    rig, empty_v = bench(mains=False), (2.3,) * 4
    assert rig.feed(100, cells_v=empty_v)[1:3] == (10.0, 0.0)
    assert rig.feed(5, cells_v=empty_v, current_a=-5.0).state == "open"
    assert rig.feed(100, dt_s=10.0, cells_v=empty_v).state == "open"
    rig.mains = True
    assert rig.feed(100, cells_v=empty_v, current_a=1.0)[1:3] == (10.0, 0.0)


def test_an_empty_cell_that_springs_back_is_not_loaded_again(bench):
    rig = bench()
    rig.feed(5, cells_v=(2.405,) * 4, current_a=-5.0)
    assert rig.feed(100, cells_v=(2.9,) * 4).discharge_a == 0.0
    assert rig.feed(100, cells_v=(2.95,) * 4).discharge_a == 30.0  # 2.5 V and a quarter of 1.7 V


def test_an_empty_pack_is_not_drained_by_a_load_too_small_to_measure(bench):
    rig = bench()
    states = [rig.feed(10, cells_v=(v,) * 4, current_a=-0.05).state for v in (2.39, 2.35, 2.3)]
    assert states == ["closed", "closed", "open"]


def test_at_long_steps_one_sample_stops_the_current_and_two_open(bench):
    rig, abuse = bench(), {**one_cell(4.31, 4.2), "current_a": 5.0}
    assert rig.feed(dt_s=120.0, **abuse)[1:5:3] == (0.0, "closed")
    assert rig.feed(dt_s=120.0, **abuse).state == "open"


def test_a_pack_that_is_too_full_may_still_be_driven(bench):
    assert bench().feed(100, **one_cell(4.27, 4.2))[1:5] == (0.0, 30.0, 16.8, "closed")


def test_a_stuck_stamp_stops_no_timer(bench):
    assert bench().feed(40, dt_s=0.0, current_a=-50.0).state == "tripped"
    assert bench().feed(5, dt_s=0.0, silent=True).state == "open"


def test_silence_permits_nothing_at_once_but_opens_only_if_it_lasts(bench):
    rig = bench()
    assert rig.feed(silent=True)[1:5] == (0.0, 0.0, 0.0, "closed")
    assert rig.node.health.faults == ("measurement_late",)
    assert rig.feed(21, silent=True).state == "open"
    assert rig.feed()[1:3] == (10.0, 30.0)


@pytest.mark.parametrize(
    "bad",
    [
        {"voltage_v": nan},
        {"voltage_v": inf},
        {"current_a": nan},
        {"current_a": -inf},
        {"cells_v": (3.7, nan, 3.7, 3.7), "voltage_v": 14.8},
        {"cells_v": (3.7, 3.7), "voltage_v": 14.8},
    ],
)
def test_a_missing_reading_takes_away_the_charge_at_once_and_leaves_the_discharge(bench, bad):
    rig = bench()
    permit = rig.feed(**bad)
    assert permit[1:3] == (0.0, 30.0)
    assert permit.reason
    assert rig.feed(600, **bad)[1:5:3] == (0.0, "closed")
    assert rig.feed()[1:3] == (10.0, 30.0)


def test_with_no_voltage_a_part_of_the_charge_is_spent_and_no_more(bench):
    rig, blind = bench(), {"voltage_v": nan, "current_a": -10.0, "dt_s": 10.0}
    # At 3.7 V the cell is about half full, and 40 % of that lasts 12 minutes at 1C.
    assert rig.feed(50, **blind).discharge_a == 30.0
    assert rig.feed(40, **blind).state == "open"
    assert bench(ride_through_s=2.0).feed(22, voltage_v=nan).state == "open"


def test_dropouts_of_a_steady_voltage_do_not_add_up_to_a_timeout(bench):
    rig = bench(ride_through_s=2.0)
    for _ in range(30):
        rig.feed(9)
        assert rig.feed(voltage_v=nan).state == "closed"


def test_a_current_sensor_that_fails_in_an_overload_does_not_strand_the_robot(bench):
    rig = bench()
    assert rig.feed(5, current_a=-44.5).discharge_a == 0.0  # just short of the trip at 45 A
    assert rig.feed(40, current_a=nan).discharge_a == 0.0
    permit = rig.feed(20, current_a=nan)
    assert (permit.charge_a, permit.discharge_a) == (0.0, 30.0)
    assert status(permit) == ("closed", "current_missing")


def test_an_absent_pack_opens_at_once(bench):
    assert status(bench().feed(present=False)) == ("open", "pack_absent")


def test_a_charger_that_ignores_a_reduced_permit_is_cut_off(bench):
    rig, warm = bench(mains=True), {"temperature_c": 47.5, "current_a": 9.0}
    assert "against the permit" in rig.feed(50, **warm).reason
    assert "open" in {rig.feed(**warm).state for _ in range(400)}  # 3.3 A too much for 33 s


def test_with_overrun_s_it_trips(bench):
    warm = {"temperature_c": 47.5, "current_a": 9.0}
    rig = bench(overrun_s=5.0)
    assert rig.feed(50, **warm).state == "closed"
    assert status(rig.feed(10, **warm))[:2] == ("tripped", "permit_exceeded")
    assert not rig.node.clear().success
    assert bench(overrun_s=0).feed(100, **warm).state == "closed"


def test_high_cells_are_bled_near_full_with_hysteresis(bench):
    rig = bench()
    assert rig.feed(cells_v=(3.70, 3.75, 3.70, 3.70)).bleed_cells == ()
    assert rig.feed(cells_v=(4.10, 4.15, 4.11, 4.13)).bleed_cells == (1, 3)
    seen = [rig.feed(dt_s=1.0, cells_v=(4.10, 4.11, 4.11, 4.105)).bleed_cells for _ in range(70)]
    assert [cells for cells, _ in groupby(seen)] == [(1, 3), (), (1,)]  # chosen anew in a pause
    for unfit in ({"current_a": -5.0}, {"current_a": 5.0}, {"temperature_c": 44.0}):
        assert rig.feed(cells_v=(4.10, 4.15, 4.10, 4.10), **unfit).bleed_cells == ()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"charge_cold_c": Tiers(warn=0, derate=3, trip=5)}, "must fall"),
        ({"full_v": 4.35}, "high_voltage_v.trip"),
        ({"max_charge_a": 20.0}, "charge_current_a.trip"),
    ],
)
def test_limits_that_contradict_each_other_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        dataclasses.replace(default_limits("li_ion", 10.0), **change)


def test_a_pack_that_sags_twice_is_asked_for_half_and_then_for_more(bench):
    rig, permitted_a = bench(mains=False), []
    for _ in range(2):
        assert rig.feed(4, cells_v=(2.3,) * 4, current_a=-20.0).discharge_a == 0.0
        permitted_a.append(rig.feed(60).discharge_a)
    assert permitted_a == pytest.approx([30.0, 10.0], rel=0.03)
    assert rig.feed(60, dt_s=10.0).discharge_a == 30.0


def test_noise_on_the_current_of_a_frozen_pack_is_no_forced_charge(bench):
    rig = bench(mains=True)
    for current_a in (0.3, -0.3) * 20:
        assert rig.feed(5, temperature_c=-10.0, current_a=current_a).state == "closed"


def test_a_voltage_that_climbs_with_no_current_reading_is_not_taken_for_more_cells(bench):
    rig, states = bench(mains=True, current_sensor=False), set()
    for step in range(300):
        climbing = {"cells_v": (), "voltage_v": 4 * (4.15 + step / 2000), "current_a": nan}
        states.add(rig.feed(dt_s=2.0, **climbing).state)
    assert "open" in states


def test_braking_in_the_cold_never_latches_while_the_robot_drives_between(bench):
    rig = bench()
    for _ in range(5):
        rig.feed(45, dt_s=1.0, temperature_c=-5.0, current_a=3.0)
        assert rig.feed(300, dt_s=1.0, temperature_c=-5.0, current_a=-3.0).state == "closed"


def test_a_current_that_flows_through_an_open_pack_is_reported(bench):
    permit = bench(mains=True).feed(300, temperature_c=-5.0, current_a=1.5)
    assert "current_while_open" in permit.faults


@pytest.mark.parametrize(
    ("derated_v", "glitch_v", "name"), [(4.225, 4.9, "charge_a"), (2.47, 0.6, "discharge_a")]
)
def test_one_wild_sample_of_a_derated_cell_costs_no_more_than_a_stop(
    bench, derated_v, glitch_v, name
):
    rig = bench()
    derated_a = getattr(rig.feed(20, cells_v=(derated_v,) * 4), name)
    rig.feed(4, cells_v=(derated_v + (3.7 - derated_v) / 80,) * 4)  # within the hysteresis
    assert getattr(rig.feed(cells_v=(glitch_v,) * 4), name) == 0.0
    assert getattr(rig.feed(51, cells_v=(derated_v,) * 4), name) == pytest.approx(derated_a)


def feed_unmeasured(rig, *cells_v):
    return [rig.feed(dt_s=1.0, cells_v=(v,) * 4, current_a=nan).state for v in cells_v]


def test_with_no_current_reading_a_charger_is_cut_off_at_the_trip_limit_all_the_same(bench):
    rig = bench(mains=True, current_sensor=False)
    assert feed_unmeasured(rig, 4.21, 4.23, 4.251, 4.252) == [*["closed"] * 3, "open"]
    assert feed_unmeasured(rig, *[4.19] * 6, 4.255)[-2:] == ["closed", "open"]


@pytest.mark.parametrize(("mains", "before_v"), [(True, 4.15), (False, 4.23), (None, 4.23)])
def test_a_high_voltage_that_jumped_there_or_is_off_mains_shows_no_charger(bench, mains, before_v):
    rig = bench(mains=mains, current_sensor=False)
    assert set(feed_unmeasured(rig, before_v, before_v, *[4.26] * 20)) == {"closed"}
