from math import isnan, nan

import numpy as np
import pytest

from battery_nodes.sensing.conditioner import Calibration, Conditioner
from driver_nodes.logs import LogOptions, read_log
from power_common.cell import Pack
from power_common.faults.sensing import READINGS_FROZEN
from power_common.signals.battery import Battery

GOOD = Battery(1.0, 14.8, -2.0, 25.0, (3.7,) * 4)


def condition(pack, fields, **settings):
    return Conditioner(Calibration(**settings), pack).condition(GOOD._replace(**fields))


@pytest.mark.parametrize(
    ("fields", "settings"),
    [
        ({}, {}),
        ({"current_a": 2000.0}, {"discharge_positive": True, "current_scale": 0.001}),
        ({"temperature_c": 298.15}, {"temperature_offset_c": -273.15}),
        ({"cell_voltages_v": (3700.0,) * 4}, {"cell_scale": 0.001}),
        ({"cell_voltages_v": (3.7,) * 4 + (0.0, nan)}, {}),
        ({"voltage_v": 65535.0}, {"unknown_codes": (65535.0,)}),
        ({"temperature_c": nan, "cell_temperatures_c": (20.0, 25.0)}, {}),
        ({"present": False}, {}),
    ],
)
def test_a_drivers_units_and_conventions_are_corrected(pack, fields, settings):
    sample, problems = condition(pack, fields, **settings)
    assert sample[:4] == pytest.approx(GOOD[:4])
    assert sample.cell_voltages_v == pytest.approx(GOOD.cell_voltages_v)
    assert (sample.present, problems) == (True, [])


def test_percent_is_refused_with_the_cure_or_scaled(pack):
    sample, problems = condition(pack, {"soc": 80.0})
    assert isnan(sample.soc)
    assert "percentage_scale" in problems[0]
    assert condition(pack, {"soc": 80.0}, percentage_scale=0.01)[0].soc == pytest.approx(0.8)


def test_zeros_for_what_is_unmeasured_become_nan(pack):
    zeros = {"temperature_c": 0.0, "cell_voltages_v": (0.0,) * 4}
    assert "unmeasured" in condition(pack, zeros)[1][0]
    sample, problems = condition(pack, zeros, unmeasured=("temperature", "cells"))
    assert isnan(sample.temperature_c)
    assert (sample.cell_voltages_v, problems) == ((), [])


def test_arrays_of_nan_mean_that_there_are_no_such_sensors(pack):
    blank = {"cell_voltages_v": (nan,) * 4, "cell_temperatures_c": (nan,) * 4}
    sample, problems = condition(pack, blank)
    assert (sample.cell_voltages_v, sample.cell_temperatures_c, problems) == ((), (), [])


@pytest.mark.parametrize("cells_v", [(3.7,) * 3, (3.7,) * 5, (3.0,) * 4, (3.7, 0.0, 3.7, 3.7), ()])
def test_cell_voltages_that_cannot_be_right_are_not_passed_on(pack, cells_v):
    conditioner = Conditioner(Calibration(), pack)
    conditioner.condition(GOOD)
    sample, problems = conditioner.condition(GOOD._replace(cell_voltages_v=cells_v))
    assert isnan(sum(sample.cell_voltages_v))
    assert problems


def test_a_real_overvoltage_is_passed_on(pack):
    assert condition(pack, {"voltage_v": 20.0, "cell_voltages_v": (5.0,) * 4})[0].voltage_v == 20.0


def test_present_is_used_once_the_driver_has_set_it(pack):
    conditioner = Conditioner(Calibration(), pack)
    flags = [conditioner.condition(GOOD._replace(present=p))[0].present for p in (0, 1, 0)]
    assert flags == [True, True, False]


def test_a_steady_source_is_not_frozen(pack):
    conditioner = Conditioner(Calibration(), pack)
    assert not any(conditioner.condition(GOOD._replace(time_s=n))[1] for n in range(1000))


def test_a_coarse_monitor_under_a_steady_load_is_frozen_only_when_a_tenth_has_passed(pack):
    conditioner = Conditioner(Calibration(), pack)
    loads_a = [*np.random.default_rng(1).uniform(2.0, 12.0, 100).round(1), *[10.0] * 4000]
    frozen_s = [
        tick / 10
        for tick, load_a in enumerate(loads_a)
        if conditioner.condition(Battery(tick / 10, round(15.2 - load_a / 25, 1), -load_a))[1]
    ]
    assert frozen_s[0] == pytest.approx(10.0 + 360.0, abs=0.3)  # 1 Ah at 10 A


def test_a_single_noisy_cell_is_seen_to_freeze_each_time(docked):
    faults = [("frozen", at_s, 1.5) for at_s in range(5, 100, 5)]
    run = docked(100.0, faults=faults, pack1__series=1)
    found_s = np.array([f.time_s for f in run.faults if f.message == READINGS_FROZEN().message])
    assert found_s - np.arange(5, 100, 5) == pytest.approx(0.45, abs=0.45)


def problems_in(path, pack, **settings):
    conditioner = Conditioner(Calibration(**settings), pack)
    samples = read_log(path, LogOptions()).samples()
    return {problem for raw in samples for problem in conditioner.condition(raw)[1]}


@pytest.mark.parametrize(
    ("files", "cell", "series"),
    [
        ("panasonic_18650pf/check/*.mat", "panasonic_18650pf", 1),
        ("panasonic_18650pf/fit/*0degC_cycle4.mat", "panasonic_18650pf", 1),
        ("panasonic_18650pf/fit/25degC_[ch][yp][cp]*[4c].mat", "panasonic_18650pf", 1),
        ("a123_lfp/*slow*.csv", "a123_lfp", 1),
        ("leaf_lmo/*hppc.csv", "leaf_lmo", 1),
        ("nickel/*_4s_*.csv", "nimh_5ah", 4),
        ("nickel/*_aa_*.csv", "nimh_5ah", 1),
    ],
)
def test_quantised_real_logs_raise_no_fault(data, files, cell, series):
    found = {p.name: problems_in(p, Pack(cell=cell, series=series)) for p in data.glob(files)}
    assert found
    assert not any(found.values()), found


def test_a_real_log_with_discharge_positive_is_noticed(data):
    path, pack = data / "a123_lfp" / "25degC_dynamic.csv", Pack(cell="a123_lfp")
    (problem,) = problems_in(path, pack)
    assert "discharge_positive" in problem
    assert not problems_in(path, pack, discharge_positive=True)


def test_one_wild_current_is_a_glitch_and_a_second_reaches_protection(pack):
    conditioner = Conditioner(Calibration(frozen_samples=0), pack)
    currents_a = [-2.0, -900.0, -2.0, -900.0, *[-2.0] * 100, -900.0]
    passed = [conditioner.condition(GOOD._replace(current_a=a))[0].current_a for a in currents_a]
    assert passed == pytest.approx([-2.0, nan, -2.0, -900.0, *[-2.0] * 100, nan], nan_ok=True)
