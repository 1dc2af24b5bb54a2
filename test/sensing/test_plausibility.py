"""Readings that only another reading, or their own past, shows to be wrong."""

from dataclasses import replace
from itertools import pairwise
from math import isnan

import pytest

from battery_nodes.sensing.conditioner import Calibration, Conditioner
from power_common.signals.battery import Battery

GOOD = Battery(0.0, 14.8, -2.0, 25.0, (3.7,) * 4)


def cell_of(report):
    return f" {report.readings['cell']}" if "cell" in report.readings else ""


def last_of(pack, *changes, step_s=1.0):
    """Give the last sample, and its faults' IDs, each with the cell that it names."""
    conditioner = Conditioner(Calibration(), pack)
    for n, fields in enumerate(changes):
        sample, found = conditioner.check(GOOD._replace(time_s=n * step_s, **fields))
    return sample, [report.fault.id + cell_of(report) for report in found]


def blanks(values):
    return [isnan(value) for value in values]


def test_a_loose_wire_discards_its_two_cells_and_not_the_packs_voltage(pack):
    sample, problems = last_of(pack, {}, {"cell_voltages_v": (3.7, 4.7, 2.7, 3.7)})
    assert problems == ["tap_wire_loose 2"]
    assert (blanks(sample.cell_voltages_v), sample.voltage_v) == ([False, True, True, False], 14.8)


def test_a_low_tap_is_wrong_unless_the_packs_voltage_is_as_low(pack):
    low = {"cell_voltages_v": (3.7, 3.7, 3.0, 3.7)}
    assert last_of(pack, {}, low)[1] == ["tap_outlier 3"]
    assert last_of(pack, {}, {**low, "voltage_v": 14.1})[1] == []


@pytest.mark.parametrize("stuck", [False, True])
def test_a_tap_is_stuck_if_the_pack_rises_by_more_than_the_taps(pack, stuck):
    rising_v = [3.7 + 0.0005 * n for n in range(240)]
    samples = (
        {"voltage_v": 4 * v, "current_a": 5.0, "cell_voltages_v": (v, 3.7 if stuck else v, v, v)}
        for v in rising_v
    )
    assert last_of(pack, *samples)[1] == ["tap_stuck 2"] * stuck


@pytest.mark.parametrize(("before_v", "is_code"), [(59.2, True), (65.5, False)])
def test_a_full_scale_is_a_code_unless_the_voltage_passes_through_it(pack, before_v, is_code):
    large = type(pack)(cell=pack.cell, series=16)
    sample, _ = last_of(
        large, *({"voltage_v": v, "cell_voltages_v": ()} for v in (before_v, 65.535))
    )
    assert isnan(sample.voltage_v) == is_code


def test_an_input_that_never_had_a_probe_is_left_out_and_a_lost_one_is_nan(pack):
    probed, bare = ({"cell_temperatures_c": (24.0, t)} for t in (23.0, -39.0))
    assert last_of(pack, bare)[0].cell_temperatures_c == (24.0,)
    assert blanks(last_of(pack, probed, bare)[0].cell_temperatures_c) == [False, True]


def test_a_pack_that_cools_gradually_is_accepted(pack):
    assert (
        last_of(pack, *({"temperature_c": float(t)} for t in range(0, -41, -4)))[0].temperature_c
        == -40.0
    )


@pytest.mark.parametrize(
    ("read_a", "faults"),
    [(-10.0, []), (10.0, ["current_sign_reversed"]), (0.0, ["current_sensor_dead"])],
)
def test_the_current_has_to_explain_a_sagging_voltage(pack, read_a, faults):
    loads = [n // 6 % 2 for n in range(60)]  # on and off for 30 s each
    samples = (
        {
            "voltage_v": 14.8 - 0.6 * on + 1e-3 * (n % 3),
            "current_a": read_a * on,
            "cell_voltages_v": (),
        }
        for n, on in enumerate(loads)
    )
    sample, problems = last_of(pack, *samples, step_s=5.0)
    assert problems == faults
    assert isnan(sample.current_a) == bool(faults)


def test_neighbours_that_part_near_empty_have_no_loose_wire(pack):
    sample, problems = last_of(pack, {"voltage_v": 11.6, "cell_voltages_v": (2.6, 3.2, 2.9, 2.9)})
    assert not any(map(isnan, sample.cell_voltages_v))
    assert problems == []


def test_a_pack_that_still_delivers_is_absent_only_at_the_second_such_sample(pack):
    before, absent = [{}] * 5, {"present": False}
    assert last_of(pack, *before, absent)[0].present
    assert not last_of(pack, *before, absent, absent)[0].present
    assert not last_of(pack, *before, {**absent, "current_a": 0.0})[0].present


@pytest.mark.parametrize(("voltage_v", "is_accepted"), [(14.8, False), (8.0, True)])
def test_a_current_at_full_scale_is_accepted_if_the_voltage_collapses(pack, voltage_v, is_accepted):
    short = {"voltage_v": voltage_v, "current_a": -327.68, "cell_voltages_v": (voltage_v / 4,) * 4}
    assert isnan(last_of(pack, {}, short, short)[0].current_a) != is_accepted


def test_a_voltage_that_is_read_a_sample_late_is_no_reversed_sign(pack):
    loads_a = [-2.0, -9.0, -1.0, -7.0, -3.0, -10.0] * 20
    late = [
        {"current_a": now_a, "voltage_v": 15.0 + 0.04 * before_a, "cell_voltages_v": ()}
        for before_a, now_a in pairwise(loads_a)
    ]
    assert last_of(pack, *late)[1] == []


@pytest.mark.parametrize("sign", [1, -1])
def test_a_capacitor_that_rises_under_a_falling_current_is_reversed_only_if_it_is(pack, sign):
    """Ten seconds of 30 A lift 3000 F by 0.1 V, and a step of 3 A drops only 1 mV."""
    samples, cell_v = [], 1.2
    for current_a in [*range(45, 15, -3), *[15] * 6]:
        cell_v += current_a * 10 / 3000
        voltage_v = 4 * (cell_v + 0.0003 * current_a)
        samples.append(
            {"current_a": sign * current_a, "voltage_v": voltage_v, "cell_voltages_v": ()}
        )
    problems = last_of(type(pack)(cell="capacitor_3000f", series=4), *samples, step_s=10.0)[1]
    assert any("reversed" in problem for problem in problems) == (sign < 0)


def test_a_voltage_that_stood_still_under_load_is_retried_once_parked(pack):
    work = [{"cell_voltages_v": (), "current_a": -5.0 - n % 2 / 10} for n in range(100)]
    rest = [{"cell_voltages_v": (), "current_a": n % 2 / 100} for n in range(20)]
    assert last_of(pack, *work, step_s=10.0)[1] == ["voltage_stuck"]
    assert last_of(pack, *work, *rest, step_s=10.0)[1] == []
    assert last_of(pack, *work, *rest, *work[:2], step_s=10.0)[1] == ["voltage_stuck"]


def test_a_dividers_error_does_not_contradict_a_low_cell_near_empty(pack):
    sixteen = replace(pack, series=16)
    taps_v = (3.0, *(3.25,) * 15)
    flat = {"voltage_v": sum(taps_v) * 1.005, "cell_voltages_v": taps_v}
    assert last_of(sixteen, flat)[1] == []
