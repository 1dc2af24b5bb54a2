"""Each rule that ends a charge, just short of its threshold and just past it."""

from math import inf, isnan, log, nan

import pytest

from charger_nodes.termination.bms import BmsTermination
from charger_nodes.termination.ceiling import Ceiling
from charger_nodes.termination.chemistry import HEATING, HOT, ChargeEnd, highest_cell_v
from charger_nodes.termination.means import WindowMeans
from charger_nodes.termination.nickel import DROP, PLATEAU, EndOfCharge, EndOfChargeSettings
from charger_nodes.termination.retry import CeilingRetry
from charger_nodes.termination.taper import CEILING, STALLED, TAPERED, Taper
from charger_nodes.termination.warming import WarmingRate
from power_common.cell import Pack
from power_common.component import Component
from power_common.settings import Settings
from power_common.signals.battery import Estimate
from power_common.signals.bms import BmsLimits

NIMH, NICD = Pack(cell="nimh_5ah", series=2), Pack(cell="nicd_45ah")


def taper_ends(windows, asked_a=5.0):
    """Take a voltage and a current for each 300 s. The target is 4.2 V, and the tail 0.5 A.

    So the target is reached at 4.185 V, and the pack is full from 4.074 V.
    """
    taper = Taper(4.2, 0.5)
    for number, window in enumerate(windows, 1):
        if end := taper.update(300.0, *window, asked_a):
            assert (end.fault is None) == end.full
            return number, end.reason.split(" than ")[0], end.full, end.ceiling_v
    return None


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ([(4.186, 0.49)], (1, TAPERED, True, None)),
        ([(4.184, 0.49)], None),
        ([(4.2, 0.51)], None),
        # The voltage is held within 4 mV of a peak at which twice the tail current flowed.
        ([(4.1, 1.1), (4.097, 0.4)], (2, CEILING, True, 4.1)),
        ([(4.1, 1.1), (4.095, 0.4)], None),
        ([(4.1, 0.9), (4.1, 0.4)], None),
        ([(4.07, 1.1), (4.07, 0.4)], None),
        # A charger switches itself off, at a full pack or short of it.
        ([(4.1, 2.0), (4.06, 0.0), (4.05, 0.0), (4.04, 0.0)], (4, CEILING, True, 4.1)),
        ([(4.0, 2.0), (3.96, 0.0), (3.95, 0.0), (3.94, 0.0)], None),
        # In ten minutes the current falls by 30 %, and the voltage moves by under 2 mV.
        ([(3.9, 0.4), (3.9, 0.3), (3.901, 0.27)], (3, CEILING, False, 3.901)),
        ([(3.9, 0.4), (3.9, 0.3), (3.9, 0.29)], None),
        ([(3.9, 0.4), (3.9, 0.3), (3.903, 0.27)], None),
        ([(3.9, 0.4), (3.9, 0.3), (3.897, 0.27)], None),
        ([(3.9, 0.24), (3.9, 0.2), (3.9, 0.1)], None),
        ([(3.9, 0.26), (3.9, 0.2), (3.9, 0.1)], (3, CEILING, False, 3.9)),
        # A full pack takes under half the tail current.
        ([(4.1, 0.24)] * 3, (3, CEILING, True, 4.1)),
        ([(4.1, 0.26)] * 3, None),
        # In an hour the current falls by under 3 %.
        ([(4.2, 1.0)] * 12 + [(4.2, 0.98)], (13, STALLED, True, None)),
        ([(4.2, 1.0)] * 12 + [(4.2, 0.96)], None),
        ([(4.2, 2.0)] * 5 + [(4.2, 1.0)] * 13, (18, STALLED, True, None)),
        ([(4.18, 1.0)] + [(4.2, 1.0)] * 12, None),
        ([(4.1, 2.4)] * 13, (13, STALLED, True, None)),
        ([(4.1, 0.26)] * 13, (13, STALLED, True, None)),
        ([(4.1, 2.6)] * 13, None),
        ([(4.1, 2.4)] * 12 + [(4.103, 2.4)], None),
        ([(4.07, 2.4)] * 13, None),
    ],
)
def test_the_taper_ends_only_past_each_threshold(windows, expected):
    assert taper_ends(windows) == pytest.approx(expected)


def test_a_small_current_that_was_asked_for_is_no_ceiling():
    assert taper_ends([(4.1, 1.1), (4.1, 0.4)], asked_a=0.7) is None


@pytest.mark.parametrize(("from_first_sample", "mean"), [(False, 1.75), (True, 2.0)])
def test_a_window_weights_each_sample_by_its_interval(from_first_sample, mean):
    means = WindowMeans(from_first_sample=from_first_sample)
    assert means.update(10.0, 30.0, 1.0) == []
    assert means.update(30.0, 30.0, 2.0) == [mean]
    assert means.update(29.5, 30.0, 5.0) == []
    assert means.update(0.5, 30.0, 5.0) == [5.0]


@pytest.mark.parametrize(
    ("full", "waits"), [(False, [10, 20, 30, 30]), (True, [10, 20, 40, 80, 160, 240, 240])]
)
def test_a_retry_asks_for_five_minutes_after_waits_that_double(full, waits):
    retry, asked = CeilingRetry(4.0, 0.5, full=full), ""
    expected = "".join("." * minutes + "#" * 5 for minutes in waits)
    for _ in expected:
        asked += "#" if retry.asking else "."
        assert not retry.update(60.0, 4.009, 0.49)
    assert asked == expected


@pytest.mark.parametrize("sample", [(4.011, 0.0), (4.0, 0.51)])
def test_two_minutes_of_more_current_or_voltage_resume_the_charge_even_late_in_a_retry(sample):
    retry = CeilingRetry(4.0, 0.5, full=False)
    assert not retry.update(600.0, *sample)
    assert not retry.update(240.0, 4.0, 0.0)
    assert [retry.update(60.0, *sample) for _ in range(3)] == [False, False, True]


@pytest.mark.parametrize(
    ("first_rate", "rate", "step_v", "charged_v", "reached"),
    [
        (0.2, 0.029, 0.0, 9.0, True),
        (0.2, 0.031, 0.0, 9.0, False),
        (0.061, 0.0, 0.0, 9.0, True),
        (0.059, 0.0, 0.0, 9.0, False),  # too little has flowed to show that the charger works
        (0.059, 0.0, 0.0, 2.3, True),
        (0.2, 0.0, 0.00009, 9.0, True),  # 2.7 mV in the half hour
        (0.2, 0.0, 0.00011, 9.0, False),
        (0.2, 0.0, -0.00016, 9.0, True),  # 4.8 mV
        (0.2, 0.0, -0.00017, 9.0, False),
    ],
)
def test_a_ceiling_holds_the_voltage_for_half_an_hour(first_rate, rate, step_v, charged_v, reached):
    ceiling = Ceiling(charged_v)
    ceiling.update(2.3, first_rate, 60.0)
    for minute in range(1, 31):
        assert not ceiling.reached
        ceiling.update(2.3 + minute * step_v, rate, 60.0)
    assert ceiling.reached == reached


def test_a_ceiling_smooths_its_samples_over_a_minute():
    ceiling = Ceiling()
    ceiling.update(2.2, 0.1, 15.0)
    ceiling.update(2.4, 0.0, 15.0)
    assert ceiling.highest_v == pytest.approx(2.25)
    for trickling in (False, False, False, True):  # 0.1 C × 0.75⁵ is the first under 0.03 C
        ceiling.update(2.4, 0.0, 15.0)
        assert ceiling.trickling == trickling


class Listener(Component):
    def step(self, time_s):
        pass


@pytest.mark.parametrize(
    ("limits", "soc", "cell_v", "ends"),
    [
        ({"charge_a": 0.0}, 0.75, 3.9, True),
        ({"charge_enabled": False}, 0.75, 3.9, True),
        ({"charge_a": 0.0}, 0.74, 4.16, False),
        ({"charge_a": 0.0}, 0.5, 4.17, True),  # 97 % is 4.164 V
        ({"charge_a": 0.5}, 1.0, 4.2, False),
        ({"charge_a": 0.0, "alarms": ("hot",)}, 1.0, 4.2, False),
        (None, 1.0, 4.2, False),
    ],
)
def test_a_bms_ends_a_charge_after_half_a_minute(pack, limits, soc, cell_v, ends):
    node = Listener(Settings())
    termination, cells = BmsTermination(node, pack), Estimate(0.0, soc, 0.0, highest_cell_v=cell_v)
    assert not termination.update(90, cells)
    node.inputs[0].value = limits and BmsLimits(0.0, **limits)
    assert [termination.update(t, cells) for t in (100, 115, 129, 130)] == [False] * 3 + [ends]


@pytest.mark.parametrize(("tap_v", "expected_v"), [(4.1, 4.1), (3.9, 4.0), (nan, 4.0)])
def test_the_highest_cell_is_never_under_the_mean(pack, tap_v, expected_v):
    assert highest_cell_v(pack, Estimate(0.0, 0.5, 0.1, 16.0, highest_cell_v=tap_v)) == expected_v


def charge_ends(pack, sample, for_s, target_v=1.65, step_s=20):
    """`sample` gives a cell's voltage, the rate and the temperature at a time."""
    end = ChargeEnd.for_pack(pack, target_v)
    for time_s in range(0, for_s, step_s):
        cell_v, rate, celsius = sample(time_s)
        rate = min(rate, end.most_a / pack.capacity_ah)
        cells = Estimate(time_s, 0.5, 0.1, cell_v * pack.series, rate * pack.capacity_ah, celsius)
        if ending := end.update(time_s, cells, cells.current_a):
            return time_s, ending
    return None


@pytest.mark.parametrize(
    ("rate", "celsius", "expected"),
    [(0.019, 42.9, (300, (TAPERED, True))), (0.021, 42.9, None), (0.1, 43.0, (20, (HOT, False)))],
)
def test_lead_acid_ends_on_five_minutes_of_taper_or_5_degrees_early(rate, celsius, expected):
    pack = Pack(cell="lead_acid", series=6, parallel=2)
    assert charge_ends(pack, lambda t: (2.4, rate, celsius), 400, 2.4) == expected


def test_a_gap_in_the_samples_is_not_time_at_the_tail_current(pack):
    assert charge_ends(pack, lambda t: (4.2, 0.04, 25.0), 2000, 4.2, step_s=600) is None
    assert charge_ends(pack, lambda t: (4.2, 0.04, 25.0), 2000, 4.2, step_s=599)[0] == 599


@pytest.mark.parametrize(
    ("cell_v", "rate", "c_per_min", "ends"),
    [
        (1.37, 1.0, 1.35, True),
        (1.37, 1.0, 1.25, False),
        (1.37, 0.1, 0.5, True),
        (1.37, 0.1, 0.4, False),
        (1.3, 1.0, 1.35, False),
        (1.37, 0.009, 1.35, False),
    ],
)
def test_nickel_is_full_when_its_warming_quickens_enough(cell_v, rate, c_per_min, ends):
    """From 0.1 °C/min. It must quicken by 1.2 °C/min for each C, and by 0.35 at least."""

    def sample(t):
        return cell_v + t * 2e-5, rate, 20 + (0.1 * min(t, 300) + c_per_min * max(t - 300, 0)) / 60

    found = charge_ends(NIMH, sample, 900)
    assert (found and found[1]) == ((HEATING, True) if ends else None)


def peaked(t):
    return 1.4 + 1e-4 * min(t, 900) - 1e-4 * max(min(t, 1200) - 900, 0)


@pytest.mark.parametrize(
    ("rate", "celsius", "added", "full"),
    [(0.2, 43.0, 0.12, True), (0.6, 41.0, 0.3, True), (0.6, 43.0, 0.3, False)],
)
def test_nicd_is_topped_off_at_0_15_c_by_what_the_manual_says(rate, celsius, added, full):
    peak_s, _ = charge_ends(NIMH, lambda t: (peaked(t), rate, 25.0), 1500, step_s=40)
    end_s, ending = charge_ends(NICD, lambda t: (peaked(t), rate, celsius), 9000, step_s=40)
    assert (end_s - peak_s) * 0.15 / 3600 == pytest.approx(added, abs=0.006)
    assert (ending.reason.startswith(DROP), ending.full) == (True, full)


def sign_of(sample, for_s):
    detector = EndOfCharge(EndOfChargeSettings(), 4)
    for time_s in range(0, for_s, 10):
        cell_v, current_a = sample(time_s)
        if sign := detector.update(time_s, 4 * cell_v, current_a):
            return time_s, sign
    return None, ""


@pytest.mark.parametrize(
    ("after_s", "fall_v", "sign", "at_s"),
    [
        (0, 0.01, DROP, (1000, 1060)),
        (0, 0.007, DROP, (1100, 1160)),  # a fifth of the climb that was seen, from 300 to 970 s
        (200, 0.003, DROP, (1200, 1260)),
        (200, 0.002, PLATEAU, (1270, 1330)),
        (400, 0.001, PLATEAU, (2770, 2830)),
    ],
)
def test_a_fall_ends_a_nickel_charge_as_the_manuals_table_has_it(after_s, fall_v, sign, at_s):
    """The level is within 1.5 mV of its peak from 970 s. The filter adds up to a minute."""

    def sample(t):
        return 1.4 + 5e-5 * min(t, 1000) - fall_v * (t > 1000 + after_s), 1.0

    time_s, found = sign_of(sample, 3000)
    assert (found, at_s[0] <= time_s <= at_s[1]) == (sign, True), time_s


def test_a_peak_under_1_36_volts_is_not_a_full_cells():
    assert sign_of(lambda t: (peaked(t) - 0.135, 1.0), 1500) == (None, "")


def test_a_plateau_after_a_knee_takes_a_quarter_of_the_knees_time():
    """The filtered level is 1.5 mV under the top at 4490 s. The 50 mV before took 150 + 970 s."""

    def sample(t):
        return 1.38 + 1e-5 * min(t, 3500) + 5e-5 * min(max(t - 3500, 0), 1000), 1.0

    assert sign_of(sample, 5000) == (pytest.approx(4490 + 1120 / 4, abs=20), PLATEAU)


def test_a_plateau_with_no_knee_takes_a_third_of_a_long_charge():
    """The level is within 1.5 mV of the top from 5850 s, which is two thirds of 8775 s."""
    found = sign_of(lambda t: (1.38 + 1e-5 * min(t, 6000), 1.0), 9500)
    assert found == (pytest.approx(8775, abs=60), PLATEAU)


@pytest.mark.parametrize(("later_a", "at_s"), [(0.39, 2520), (0.41, 1000 + 2520)])
def test_four_times_the_current_is_a_new_charge(later_a, at_s):
    """A flat voltage ends a charge after the 720 s of the false peak and 1800 s more."""
    found = sign_of(lambda t: (1.45, 0.1 if t < 1000 else later_a), 4000)
    assert found == (pytest.approx(at_s, abs=60), PLATEAU)


@pytest.mark.parametrize(
    ("current_a", "pause_s", "at_s"),
    [(0.0, 50, 2570), (0.0, 1700, 2700 + 300 + 1800), (0.0, 1900, 2900 + 2520), (-1.0, 80, 3600)],
)
def test_a_pause_delays_a_plateau_and_a_long_one_starts_the_charge_anew(current_a, pause_s, at_s):
    found = sign_of(lambda t: (1.45, current_a if 0 <= t - 1000 < pause_s else 1.0), 6000)
    assert found == (pytest.approx(at_s, abs=20), PLATEAU)


@pytest.mark.parametrize(("scatter_c", "first_s"), [(0.0, 120), (0.05, 120), (0.3, 160)])
def test_a_warming_rate_waits_for_enough_points_to_beat_their_scatter(scatter_c, first_s):
    """n points 10 s apart that scatter by s give the slope to within 6·s·√(12 / n³) °C/min.

    For 0.3 °C that is under 0.12 from the 15th, and the third such fit counts. A fit needs 96 s.
    """
    rate, times_s = WarmingRate(), range(0, 400, 10)
    found = [rate.update(t, 25 + t / 60 + scatter_c * (-1) ** (t // 10)) for t in times_s]
    known_s = next(t for t, value in zip(times_s, found, strict=True) if value > 0.0)
    assert known_s == pytest.approx(first_s, abs=10)
    assert found[-1] == pytest.approx(1.0, abs=0.05)


def test_a_very_noisy_thermometer_gives_a_rate_from_its_longest_window():
    """By the same formula, a scatter of 3 °C needs 65 points, which only 16 minutes hold."""
    rate = WarmingRate()
    found = [rate.update(t, 25 + t / 60 + 3 * (-1) ** (t // 10)) for t in range(0, 1200, 10)]
    assert isnan(found[60])
    assert found[-1] == pytest.approx(1.0, abs=0.05)


def test_one_step_of_a_coarse_thermometer_does_not_end_a_slow_nickel_charge():
    assert charge_ends(NIMH, lambda t: (1.37 + t * 2e-5, 0.1, 25.0 + 2 * (t > 400)), 1200) is None


def test_the_heat_of_a_fast_charge_is_not_judged_by_the_slow_one_that_follows():
    """1C has faded to 0.6 C after 900 s, and that still allows 0.7 °C/min."""

    def sample(t):
        return 1.37 + t * 2e-5, 1.0 if t < 300 else 0.1, 25.0 + 0.6 * max(t - 300, 0) / 60

    assert charge_ends(NIMH, sample, 1100) is None
    assert charge_ends(NIMH, sample, 2000)[0] == pytest.approx(300 + 1800 * log(2), abs=40)


def test_a_halt_on_a_coarse_converters_staircase_must_last_two_of_its_steps():
    """Steps of 20 mV come every 1000 s, and then every 200 s up to the last at 3000 s."""

    def sample(t):
        return 1.37 + 0.02 * (min(t, 2000) // 1000 + min(max(t - 2000, 0), 1000) // 200), 1.0

    assert sign_of(sample, 4000) == (pytest.approx(3000 + 400, abs=70), PLATEAU)


@pytest.mark.parametrize(("noisy_from_s", "sign"), [(inf, DROP), (0, ""), (900, "")])
def test_a_fall_within_seven_deviations_of_the_levels_noise_is_none(noisy_from_s, sign):
    """Second differences of 8 mV are noise of 4.8 mV, or 1 mV in a mean of 24 samples at best."""

    def sample(t):
        noise_v = 0.002 * (-1) ** (t // 10) * (t >= noisy_from_s)
        return 1.4 + 5e-5 * min(t, 1000) - 0.005 * (t > 1200) + noise_v, 1.0

    assert sign_of(sample, 1500)[1] == sign
