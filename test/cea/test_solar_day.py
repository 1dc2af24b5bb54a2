import dataclasses
import json

import numpy as np
import pytest

from ampgraph.engines.record import simulate
from ampgraph.report.sections import cea
from battery_nodes.estimation.plate.estimator import PlateEstimator, PlateSettings
from long_runs import quick_first
from power_common.cell import load_cell, save_cell


def solar(cell, **changes):
    changes = {f"simulator.{key.replace('__', '.')}": value for key, value in changes.items()}
    return simulate("cea_alkaline", {"pack1.cell": str(cell), **changes})


def rms_points(run, from_s=300.0):
    error = run.series("pack1/estimate", "soc") - run.series("pack1/truth", "soc")
    rms = 100 * np.sqrt(np.mean(error[np.array(run.times_s) >= from_s] ** 2))
    print(f"{rms:.2f} points RMS")
    return rms


@pytest.fixture(scope="module")
def day(calibrated):
    return solar(calibrated)


def test_a_solar_day_from_0_to_50_degrees_is_within_two_points(day):
    temperature_c = day.series("pack1/truth", "temperature_c")
    assert temperature_c.min() < 2
    assert temperature_c.max() > 50
    assert rms_points(day) < 2


def test_the_day_runs_at_rates_between_the_calibrated_ones(day):
    current_a = day.series("pack1/truth", "current_a")
    assert 45 / current_a[[120, 480]] == pytest.approx([-1 / 0.07, -1 / 0.035])  # 14 h and 29 h
    assert 5 < 45 / current_a.max() < 10
    assert day.results["pack1_estimation"]["plate_hours"]["table"] > 8


@pytest.mark.parametrize("ambient_c", [0, 25, 50])
def test_a_day_at_one_temperature_is_within_two_points(calibrated, ambient_c):
    assert rms_points(solar(calibrated, ambient_c=ambient_c, solar__swing_c=0)) < 2


@pytest.mark.parametrize(("soc", "start_h"), quick_first(1, [(0.3, 8), (0.7, 18), (1.0, 0)]))
def test_the_second_day_is_within_two_points_whatever_the_start(calibrated, soc, start_h):
    run = solar(calibrated, truth__pack1__soc=soc, solar__start_h=start_h, solar__days=2)
    assert rms_points(run, from_s=86400) < 2


def share_within_two_deviations(run):
    error = run.series("pack1/estimate", "soc") - run.series("pack1/truth", "soc")
    return np.mean(np.abs(error) <= 2 * run.series("pack1/estimate", "soc_std"))


def test_a_faded_cell_and_an_electrodes_offset_are_learned_and_kept(calibrated):
    truth = {"capacity_scale": 0.8, "sensors.reference_offset_v": 0.01}
    run = solar(calibrated, solar__days=2, **{f"truth.pack1.{k}": v for k, v in truth.items()})
    assert run.series("pack1/estimate", "soh")[-1] == pytest.approx(0.8, abs=0.04)
    assert run.results["pack1_estimation"]["plate_offset_v"] == pytest.approx(0.01, abs=0.004)
    assert rms_points(run, from_s=86400) < 3
    assert share_within_two_deviations(run) > 0.9

    first, second = (PlateEstimator(PlateSettings(), run.rig.packs["pack1"], None) for _ in "12")
    plates_v = run.series("pack1/plate", "potential_v")
    for sample, plate_v in zip(run.topics["pack1/measured"], plates_v, strict=True):
        first.update(sample, plate_v)
    second.restore(json.loads(json.dumps(first.snapshot())))
    assert second.soh == pytest.approx(first.soh, abs=1e-3)
    assert second.offset_v == pytest.approx(first.offset_v, abs=1e-4)


def test_a_faded_cell_is_followed_through_warm_charges(calibrated):
    """Oxygen comes early at 40 C and flattens the potential, which is no sign of a low SOC."""
    truth = {"truth.pack1.capacity_scale": 0.75, "truth.pack1.sensors.reference_offset_v": 0.006}
    run = solar(calibrated, ambient_c=36, solar__swing_c=5, solar__days=2, **truth)
    assert rms_points(run, from_s=86400) < 4
    assert share_within_two_deviations(run) > 0.9


def flipped(table):
    return dataclasses.replace(table, k_v_per_c=tuple(-k for k in table.k_v_per_c))


@pytest.mark.parametrize(
    ("spoil", "times"),
    [
        (lambda p: {"discharge": flipped(p.discharge), "charge": flipped(p.charge)}, 5),
        (lambda p: {"oxygen": ()}, 1.2),  # the tables make up for most of it
    ],
    ids=["temperature sign flipped", "oxygen dropped"],
)
def test_the_day_is_worse_without_either_correction(calibrated, day, tmp_path, spoil, times):
    cell = load_cell(str(calibrated))
    plate = dataclasses.replace(cell.plate, **spoil(cell.plate))
    save_cell(dataclasses.replace(cell, plate=plate), tmp_path / "spoilt.yaml")
    assert rms_points(solar(tmp_path / "spoilt.yaml")) > times * rms_points(day)


def test_an_empty_battery_sheds_its_load():
    run = solar("nicd_45ah_simulated", truth__pack1__soc=0.1, solar__days=0.25)
    assert run.series("pack1/truth", "voltage_v").min() > 0.89
    wanted_ah = 45 * (0.07 * 4 + 0.035 * 2)
    assert run.results["simulator"]["unserved_ah"] == pytest.approx(wanted_ah - 4.5, abs=0.5)


def test_the_report_gives_the_error(day):
    (headline,) = cea.section(day).headlines
    assert f"within {rms_points(day):.2f} points RMS" in headline
