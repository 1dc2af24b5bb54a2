"""The checks of the cells and the settings, fed with windows that are worked by hand.

The pack has four 10 Ah cells of 10 mΩ. Their SOC is (V - 3.0) / 1.2, and they trip at 4.25 V.
"""

import dataclasses
from math import inf, isnan, nan

import pytest

from battery_nodes.protection.checks.cell_count import ByVoltage, CellCountCheck
from battery_nodes.protection.checks.cell_monitors import SoftShortMonitor, TemperatureRiseMonitor
from battery_nodes.protection.checks.cell_type import CellTypeCheck
from battery_nodes.protection.checks.pack_checks import PackChecks
from battery_nodes.protection.checks.sources import SourceCheck
from battery_nodes.protection.checks.window import Window, Windows
from battery_nodes.protection.limits import Extremes
from battery_nodes.protection.settings import ProtectionSettings
from power_common.cell import Pack
from power_common.signals.battery import Battery

UNCONFIRMED = ["series_unconfirmed"]


def window(cell_v, rate=0.0, span_s=36.0, celsius=25.0, ratio=nan, rise_v=0.0, **sample):
    """36 s at 1C are one point of SOC."""
    last = Battery(0.0, **sample)
    return Window(span_s, cell_v, cell_v, rate, celsius, 0.1 * rate, rise_v, ratio, last)


def ids(reports):
    return [report.fault.id for report in reports]


def after(check, windows, *others):
    return [check.check(each, *others) for each in windows][-1]


@pytest.mark.parametrize(
    ("cell_v", "fits"), [(4.05, False), (4.06, True), (4.37, True), (4.38, False)]
)
def test_a_label_must_lie_between_88_percent_and_3_percent_over_the_trip(pack, cell_v, fits):
    check = CellCountCheck(dataclasses.replace(pack, full_voltage_v=4 * cell_v))
    assert ids(check.check(window(3.7), None)) == ([] if fits else ["label_mismatch"])
    assert check.ceiling_v == 4 * cell_v


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ([window(3.18)], UNCONFIRMED),  # three cells could have 12.75 V
        ([window(3.19)], []),
        ([window(3.19, 0.03)], UNCONFIRMED),
        ([window(3.1, cell_voltages_v=(3.1,) * 4)], []),
        ([window(3.1, cell_voltages_v=(3.1,) * 3)], UNCONFIRMED),
        ([window(4.26)], ["more_cells"]),
        ([window(4.26, span_s=29.0)], []),
        ([window(4.24), window(4.26)], []),
        ([window(4.24, -0.03), window(4.26)], ["more_cells"]),
        ([window(4.26, 0.03), window(4.26)], UNCONFIRMED),
    ],
)
def test_a_voltage_that_no_charger_made_bounds_the_count_of_cells(pack, windows, expected):
    assert ids(after(CellCountCheck(pack), windows, True)) == expected


def test_more_cells_are_harmless_up_to_one_percent_over_their_resting_voltage(pack):
    count = ByVoltage(pack)
    count.update(window(4.2, -0.5), None)
    assert count.harmless_v == 0.0
    count.update(window(5.0), None)
    assert (count.at_least, count.harmless_v) == (5, pytest.approx(20.2))


def three_cells(soc, rate=0.0):
    return window(0.75 * (3.0 + 1.2 * soc), rate, soc=soc)


@pytest.mark.parametrize(
    ("windows", "ceiling_v"),
    [
        ([three_cells(0.8), three_cells(0.76)], 12.6),
        ([three_cells(0.8), three_cells(0.78)], inf),  # it may be a constant
        ([three_cells(0.98)], 12.6),
        ([three_cells(0.96)], inf),
        ([three_cells(0.98, 0.1)._replace(span_s=1500.0)] * 4, 12.6),  # full, it may stand still
        # 3.22 cells of 4.14 V are 3.333 V, and this charge is taken to add 20 mV.
        ([window(3.35, 0.5, ratio=0.5, soc=0.98)], 12.6),
        ([window(3.355, 0.5, ratio=0.5, soc=0.98)], inf),
        ([three_cells(0.8), three_cells(0.76, -0.09)], 12.6),
        ([three_cells(0.8), three_cells(0.76, -0.11)], inf),
        ([three_cells(0.8), *[three_cells(0.76, 0.1)._replace(span_s=1400.0)] * 3], 12.6),
        ([three_cells(0.8), *[three_cells(0.76, 0.1)._replace(span_s=1500.0)] * 3], inf),
        ([three_cells(0.8), three_cells(0.76), window(3.9, soc=0.75)], inf),
        ([window(3.96, soc=0.8), window(3.9, soc=0.75)], inf),
        ([window(3.7, soc=0.8), window(3.66, soc=0.76)], inf),  # it reads high, but fits 3.7 cells
    ],
)
def test_a_percentage_that_moves_and_fits_three_cells_lowers_the_ceiling(pack, windows, ceiling_v):
    reports = after(CellCountCheck(pack), windows, False)
    assert min([x.limits.voltage_v for x in reports], default=inf) == pytest.approx(ceiling_v)


@pytest.mark.parametrize(("last_soc", "expected"), [(0.14, []), (0.12, UNCONFIRMED)])
def test_a_percentage_that_moves_and_fits_four_cells_confirms_them(pack, last_soc, expected):
    windows = [window(3.0 + 1.2 * soc, soc=soc) for soc in (0.1, last_soc)]
    assert ids(after(CellCountCheck(pack), windows, False)) == expected


@pytest.mark.parametrize(
    ("points", "cell_v", "mains", "stays"),
    [
        (30, 3.24, True, False),
        (31, 3.24, None, True),
        (31, 3.24, False, False),
        (40, 3.27, True, False),
    ],
)
def test_cells_that_take_charge_and_stay_empty_are_too_few(pack, points, cell_v, mains, stays):
    """The margins and twice the drop span 0.18 V, or 15 points. 1.5 × 15 + 8 is 30.5."""
    reports = after(CellCountCheck(pack), [window(cell_v, 0.5, span_s=72.0)] * points, mains)
    assert ("stays_empty" in ids(reports)) == stays


def test_suspected_faults_outlast_a_restart_and_only_lfp_outlasts_clear(pack):
    checks, state = PackChecks(ProtectionSettings(pack=pack)), {"told": ["li_ion", 4, 10.0, None]}
    assert checks.snapshot() == {}
    checks.restore({"doubts": {**state, "proven": [True, True]}})
    assert (checks.suspected, checks.cleared().suspected) == ((True, True), (False, True))
    other = PackChecks(ProtectionSettings(pack=dataclasses.replace(pack, series=3)))
    other.restore(checks.snapshot())
    assert other.suspected == (False, False)


def test_a_high_resistance_slows_the_charge_until_it_is_12_percent_under_its_limit(pack):
    check = CellTypeCheck(ProtectionSettings(pack=pack))
    found = [check.check(window(3.9, ratio=ratio)) for ratio in (2.49, 3.0, 2.21, 2.19, 2.4)]
    charges_a = [reports[0].limits.charge_a if reports else 10.0 for reports in found]
    assert charges_a == pytest.approx([10.0, 2.5, 7.5 / 2.21, 10.0, 10.0])


KNEE = [window(3.45), window(3.571, 1.0)]


@pytest.mark.parametrize(
    ("windows", "is_lfp"),
    [
        # A point of SOC explains 30 mV, and 90 mV more are allowed.
        (KNEE, True),
        ([window(3.45), window(3.569, 1.0)], False),
        ([window(3.45), window(3.526, 1.0), window(3.602, 1.0)], True),
        ([window(3.45), window(3.526, 1.0), window(3.526), window(3.602, 1.0)], False),
        ([window(3.45), window(3.601, 1.0, rise_v=0.02)], True),
        ([window(3.45), window(3.599, 1.0, rise_v=0.02)], False),
        ([window(3.45), window(3.599, 1.0, ratio=2.0)], False),
        ([window(3.6), window(3.81, 1.0)], False),
        # LFP that rests under 3.2 V takes 20 points before its knee.
        ([window(3.19), window(3.3, 1.0, 18 * 36.0), *KNEE], False),
        ([window(3.19), window(3.3, 1.0, 20 * 36.0), *KNEE], True),
        # Li-ion takes 6 points over 3.45 V, or gives 4 and stays over 3.42 V.
        ([*KNEE, window(3.56, 1.0, 5.9 * 36.0)], True),
        ([*KNEE, window(3.56, 1.0, 6.1 * 36.0)], False),
        ([*KNEE, window(3.54, 1.0, 6.1 * 36.0)], True),
        ([*KNEE, window(3.56, 1.0, 180.0), window(3.4, -1.0), window(3.56, 1.0, 54.0)], True),
        ([*KNEE, window(3.3, -1.0, 4.1 * 36.0), window(3.43)], False),
        ([*KNEE, window(3.3, -1.0, 3.9 * 36.0), window(3.43)], True),
        ([*KNEE, window(3.3, -1.0, 4.1 * 36.0), window(3.41)], True),
        ([*KNEE, window(3.43, -1.0, 4.1 * 36.0)], True),
    ],
)
def test_a_knee_between_3_4_and_3_8_volts_is_lfps_until_it_is_refuted(pack, windows, is_lfp):
    reports = after(CellTypeCheck(ProtectionSettings(pack=pack)), windows)
    assert [x.limits.voltage_v for x in reports] == ([pytest.approx(4 * 3.6)] if is_lfp else [])


@pytest.mark.parametrize(("cell_v", "expected"), [(3.79, ["cell_unconfirmed"]), (3.81, [])])
def test_with_no_current_sensor_only_a_high_voltage_rules_out_lfp(pack, cell_v, expected):
    check = CellTypeCheck(ProtectionSettings(pack=pack, current_sensor=False))
    assert ids(after(check, [window(cell_v), window(3.5)])) == expected


@pytest.mark.parametrize(
    ("start_v", "fallen_v", "others_v", "rate", "bleeding", "leaks"),
    [
        (3.7, 0.021, 0.0, 0.03, False, True),
        (3.7, 0.019, 0.0, 0.0, False, False),
        (3.7, 0.041, 0.01, 0.0, False, True),
        (3.7, 0.039, 0.01, 0.0, False, False),
        (3.7, 0.03, 0.0, -0.05, False, False),
        (3.7, 0.03, 0.0, 0.0, True, False),
        (3.2, 0.03, 0.0, 0.0, False, False),
    ],
)
def test_a_cell_that_falls_away_from_the_others_at_rest_is_named_until_it_is_level(
    pack, start_v, fallen_v, others_v, rate, bleeding, leaks
):
    def resting(span_s, all_v, second_v):
        return window(3.7, rate, span_s, cell_voltages_v=(all_v, all_v - second_v, all_v, all_v))

    monitor, fallen = SoftShortMonitor(pack), resting(61.0, start_v - others_v, fallen_v)
    assert after(monitor, [resting(901.0, start_v, 0.0), fallen], bleeding) == []
    assert [x.readings["cell"] for x in monitor.check(fallen, bleeding)] == [2] * leaks
    assert len(monitor.check(resting(61.0, start_v, 0.011), bleeding)) == leaks
    assert monitor.check(resting(61.0, start_v, 0.009), bleeding) == []


@pytest.mark.parametrize(
    ("c_per_min", "rate", "ratio", "reported"),
    [
        (1.55, 0, 1, True),
        (1.45, 0, 1, False),
        (2.3, -1, 1, True),
        (2.2, -1, 0.5, False),
        (3.05, 1, 2, True),
        (2.95, 1, 2, False),
    ],
)
def test_warming_is_reported_past_what_the_current_explains(pack, c_per_min, rate, ratio, reported):
    """Lithium may warm by 1.5 °C/min. 1C loses 0.1 W for each Ah, which adds 0.75 at 8 J/K."""
    monitor = TemperatureRiseMonitor(pack)
    windows = [window(3.7, rate, 10.0, 25 + c_per_min * n / 6, ratio) for n in range(14)]
    assert after(monitor, windows[:-1]) == []
    found = [report.readings["c_per_min"] for report in monitor.check(windows[-1])]
    assert found == pytest.approx([c_per_min] * reported)


@pytest.mark.parametrize(
    ("cells_v", "named"), [((3.67, 3.7), 1), ((3.7, 3.67), 2), ((3.69, 3.67, 3.7), 2)]
)
def test_the_cell_that_leaks_is_compared_with_the_others_alone(pack, cells_v, named):
    level_v = (3.7,) * len(cells_v)
    level, fallen = (window(3.7, 0.0, 901.0, cell_voltages_v=x) for x in (level_v, cells_v))
    (report,) = after(SoftShortMonitor(pack), [level, fallen, fallen], False)
    assert report.readings["cell"] == named


@pytest.mark.parametrize(("c_per_min", "reported"), [(2.7, False), (2.85, True)])
def test_the_heat_of_a_load_that_has_stopped_fades_over_two_minutes(pack, c_per_min, reported):
    """The load explained 1.5 °C/min, of which 1.27 are left after 20 s."""
    windows = [window(3.7, float(n < 6), 20.0, 25 + c_per_min * n / 3, 2.0) for n in range(7)]
    assert bool(after(TemperatureRiseMonitor(pack), windows)) == reported


def test_one_step_of_the_temperature_is_no_rise(pack):
    windows = [window(3.7, span_s=20.0, celsius=25.0 + 10 * (n > 6)) for n in range(14)]
    monitor = TemperatureRiseMonitor(pack)
    assert not any(monitor.check(each) for each in windows)


@pytest.mark.parametrize(
    ("swing_v", "swing_a", "count", "shared"),
    [(0.25, 0.4, 22, True), (0.25, 0.0, 21, False), (0.23, 0.0, 22, False), (0.25, 0.6, 22, False)],
)
def test_twenty_swings_that_no_load_explains_are_two_batteries(swing_v, swing_a, count, shared):
    samples = [Battery(n, 14.8 + swing_v * (n % 2), swing_a * (n % 2) - 3) for n in range(count)]
    assert bool(after(SourceCheck(4, 10.0), samples, 1.0)) == shared


@pytest.mark.parametrize(
    ("names", "dt_s", "shared"), [("abab", 19.0, True), ("abab", 21.0, False), ("abba", 1.0, False)]
)
@pytest.mark.parametrize("field", ["serial", "location", "frame_id"])
def test_two_names_that_return_within_a_minute_are_two_batteries(field, names, dt_s, shared):
    samples = [Battery(0.0, 14.8, **{field: name}) for name in names]
    assert bool(after(SourceCheck(4, 10.0), samples, dt_s)) == shared


@pytest.mark.parametrize(
    ("cell_v", "current_a", "dt_s", "ratio"),
    [
        (3.7, 5.0, 2.0, 2.0),
        (3.7, -5.0, 2.0, 2.0),
        (3.7, 0.39, 2.0, nan),  # a step of under 4 mV
        (3.1, -2.0, 2.0, nan),  # nearly empty
        (3.1, 2.0, 2.0, 2.0),
        (3.7, 5.0, 601.0, nan),
    ],
)
def test_a_step_of_current_shows_the_resistance(pack, cell_v, current_a, dt_s, ratio):
    """Two strings of cells that have twice the file's resistance. `current_a` is one string's."""
    windows = Windows(dataclasses.replace(pack, parallel=2))

    def add(flow_a, dt_s):
        v = cell_v + 0.02 * flow_a
        return windows.add(Battery(0.0, 4 * v), Extremes(v, v + 0.01, 2 * flow_a, 25, 25), dt_s)

    add(0.0, 1.0)
    found = add(current_a, dt_s) or add(current_a, dt_s)
    mean_v = cell_v + 0.02 * current_a
    assert found[1:6] == pytest.approx((mean_v, mean_v + 0.01, current_a / 10, 25, current_a / 100))
    assert found.ratio == pytest.approx(ratio, nan_ok=True)


def test_a_small_change_of_a_large_current_shows_no_resistance(pack):
    windows = Windows(pack)
    for current_a in (5.0, 5.39):
        now = Extremes(3.7 + 0.01 * current_a, 3.8, current_a, 25.0, 25.0)
        found = windows.add(Battery(0.0, 4 * now.lowest_v), now, 4.0)
    assert isnan(found.ratio)


@pytest.mark.parametrize(("quiet_s", "ratio"), [(400, 1.0), (800, 4.0)])
def test_steps_of_long_ago_do_not_outvote_a_new_one(pack, quiet_s, ratio):
    windows = Windows(pack)

    def add(current_a, ohm):
        v = 3.7 + ohm * current_a
        return windows.add(Battery(0.0, 4 * v), Extremes(v, v, current_a, 25.0, 25.0), 4.0)

    for current_a in [0.0, -5.0] * 4 + [0.0] * (quiet_s // 4):
        add(current_a, 0.01)
    assert add(5.0, 0.04).ratio == pytest.approx(ratio)


def test_braking_into_a_nearly_empty_cell_shows_its_own_resistance():
    pack = Pack(cell="panasonic_18650pf")
    circuit, windows = pack.model.circuit, Windows(pack)
    rest_v, ohms = float(circuit.ocv(0.03)), circuit.resistances(0.03, 25.0)
    lagged_a = circuit.lagged_after([0.0] * len(ohms[1:]), 2.9, 4.0)
    lifted_v = rest_v + sum(r * i for r, i in zip(ohms, (2.9, *lagged_a), strict=True))
    for v, current_a in ((rest_v, 0.0), (lifted_v, 2.9)):
        found = windows.add(Battery(0.0, v), Extremes(v, v, current_a, 25.0, 25.0), 4.0)
    assert found.ratio == pytest.approx(1.0)


@pytest.mark.parametrize(("soc", "is_kept"), [(0.08, False), (0.2, True)])
def test_a_step_on_a_nearly_empty_pack_does_not_slow_the_whole_charge(soc, is_kept):
    pack = Pack(cell="panasonic_18650pf")
    circuit, windows = pack.model.circuit, Windows(pack)

    def add(v, current_a):
        return windows.add(Battery(0.0, v), Extremes(v, v, current_a, 25.0, 25.0), 4.0).ratio

    rest_v = float(circuit.ocv(soc))
    add(rest_v, 0.0)
    lifted_v = rest_v + 0.2
    ratios = [add(lifted_v + 0.001 * n, 1.0) for n in range(round(1000 * (4.0 - lifted_v)))]
    assert ratios[0] == ratios[20] > 2.5
    assert isnan(ratios[-1]) != is_kept
