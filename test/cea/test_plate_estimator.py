import dataclasses
import json
from math import nan

import numpy as np
import pytest

from ampgraph.rig import load_rig
from battery_nodes.estimation.node import EstimationSettings, SocEstimation
from battery_nodes.estimation.plate.estimator import PlateEstimator, PlateSettings
from power_common.cell import Pack, load_cell, save_cell
from power_common.cell.plate_tables import OxygenFit
from power_common.component import Level
from power_common.errors import InputError
from power_common.signals.battery import Battery, Plate

NICD = Pack(cell="nicd_45ah")


def estimator(soc=0.5, std=0.3, side=0.0, pack=NICD, settings=None):
    made = PlateEstimator(settings or PlateSettings(), pack, soc)
    made.restore({"soc": soc, "soc_std": std, "side": side})
    return made


def hold(made, current_a, plate_v, hours, temperature_c=22.0):
    for time_s in np.linspace(0, 3600 * hours, 61):
        made.update(Battery(time_s, 1.3, current_a, temperature_c), plate_v)
    return made


def altered(tmp_path, **changes):
    cell = load_cell("nicd_45ah")
    plate = dataclasses.replace(cell.plate, **changes)
    save_cell(dataclasses.replace(cell, plate=plate), tmp_path / "cell.yaml")
    return Pack(cell=str(tmp_path / "cell.yaml"))


def step(node, time_s, current_a, plate_v):
    ports = {port.topic: port for port in (*node.inputs, *node.outputs)}
    ports["pack1/measured"].value = Battery(time_s, 1.25, current_a, 22.0)
    ports["pack1/plate"].value = None if plate_v is None else Plate(time_s, plate_v)
    node.step(time_s)
    return ports["pack1/estimate"].value


@pytest.mark.parametrize("guess", [0.1, 0.5])
@pytest.mark.parametrize(("column", "rate_h"), list(enumerate([5, 10, 20, 40, 60], start=1)))
def test_a_discharge_along_table_1_reads_within_one_point(patent, column, rate_h, guess):
    """The current reads 50 mA high, so counting alone would not do."""
    rows, column_v = patent["discharge"][:, 0], patent["discharge"][:, column]
    node = SocEstimation(EstimationSettings(pack=NICD, initial_soc=guess))
    errors = []
    for percent in np.arange(990, 49, -2) / 10:
        time_s = (99 - percent) * 36 * rate_h
        estimate = step(node, time_s, 0.05 - 45 / rate_h, np.interp(percent, rows, column_v))
        if percent in rows and percent <= 90:
            errors.append(100 * estimate.soc - percent)
    print(f"worst {np.abs(errors).max():.2f} points")
    assert len(errors) == 10
    assert np.abs(errors).max() < 1


def test_one_table_serves_any_size_of_cell():
    small = Pack(cell="nicd_45ah", cell_capacity_ah=2.0, parallel=3)
    assert hold(estimator(0.9, pack=small), -0.6, 0.079, 0).soc == pytest.approx(0.5, abs=1e-3)


def test_the_temperature_correction_undoes_the_plates_slope(tmp_path):
    """At 10 h, 50 % is 79 mV. A plate that falls 1 mV a degree shows 59 mV at 42 C."""
    discharge = dataclasses.replace(NICD.model.plate.discharge, k_v_per_c=(0.001,) * 5)
    made = estimator(0.9, side=-1.0, pack=altered(tmp_path, discharge=discharge))
    assert hold(made, -4.5, 0.059, 0, temperature_c=42.0).soc == pytest.approx(0.5, abs=1e-3)


def test_charge_is_counted_less_the_oxygen_current(tmp_path):
    """0.4 C is too fast for the table; at 0.35 V the fit gives 0.15 C of oxygen."""
    oxygen = OxygenFit(temperature_c=22, from_v=0.25, to_v=0.4, coefficients=(-0.2, 1, 0, 0))
    made = hold(estimator(0.3, 0.01, pack=altered(tmp_path, oxygen=(oxygen,))), 18.0, 0.35, 1)
    assert made.basis == "counting: outside the calibrated rates"
    assert made.soc == pytest.approx(0.3 + 0.4 - 0.15, abs=0.002)


@pytest.mark.parametrize(
    ("current_a", "side", "plate_v", "basis"),
    [
        (0.0, -1.0, 0.15, "at rest"),
        (-0.4, -1.0, 0.15, "outside the calibrated rates"),
        (-4.5, 1.0, 0.15, "after a reversal"),
        (-4.5, -1.0, 0.3, "outside the table"),
        (-4.5, -1.0, 5.0, "an implausible plate potential"),
        (-4.5, -1.0, nan, "no plate potential"),
    ],
)
def test_soc_is_carried_by_counting_where_the_table_does_not_hold(current_a, side, plate_v, basis):
    made = hold(estimator(0.5, 0.01, side), current_a, plate_v, 0.5)
    assert made.basis == f"counting: {basis}"
    assert made.soc == pytest.approx(0.5 + current_a * 0.5 / 45)
    assert made.soc_std > 0.01


def test_a_flat_stretch_shows_as_uncertainty_and_does_not_overrule_a_good_count():
    """At 5 h the charge table rises 6 mV from 70 to 99 %, and 27 mV from 10 to 20 %.

    An unknown plate resistance adds up to 6 mV at that rate, which is 2 points on the steep part.
    """
    exact = PlateSettings(offset_std_v=0, capacity_std=0, current_std_rate=0)
    assert hold(estimator(side=1.0, settings=exact), 9.0, 0.340, 0).soc_std > 0.08
    assert hold(estimator(side=1.0, settings=exact), 9.0, 0.270, 0).soc_std < 0.03
    counted = hold(estimator(0.75, 0.02, 1.0), 9.0, 0.340, 0.01)
    assert counted.soc == pytest.approx(0.752, abs=1e-3)


def test_a_stored_soc_that_the_table_contradicts_is_dropped():
    assert hold(estimator(0.9, 0.005, -1.0), -4.5, 0.016, 0).soc == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize(("then_a", "soc"), [(-4.5, 0.2), (0.0, 0.9), (4.5, 0.9)])
def test_a_first_samples_reading_stands_only_if_its_current_lasts(then_a, soc):
    """At 10 h, 16 mV is 20 %. The guess is 90 %."""
    made = estimator(0.9, side=-1.0)
    made.update(Battery(0.0, 1.3, -4.5, 22.0), 0.016)
    made.update(Battery(30.0, 1.3, then_a, 22.0), 0.016)
    assert made.soc == pytest.approx(soc, abs=0.01)


def test_the_node_falls_back_with_a_reason_and_no_jump_when_the_plate_reading_goes():
    node = SocEstimation(EstimationSettings(pack=NICD, initial_soc=0.9))
    for time_s in range(-21600, 1, 60):  # from 90 to 30 % along the 10 h column
        plate_v = np.interp(time_s, [-21600, -14400, -7200, 0], [0.144, 0.107, 0.079, 0.042])
        before = step(node, time_s, -4.5, plate_v)
    assert before.soc == pytest.approx(0.3, abs=0.01)
    assert step(node, 10, -4.5, None).soc == pytest.approx(before.soc, abs=0.01)
    assert (node.health.level, node.health.faults) == (Level.WARN, ("plate_unusable",))
    assert "no plate potential" in node.health.message
    step(node, 20, -4.5, 0.042)
    assert "plate" not in node.health.message


@pytest.mark.parametrize("expected", [False, True])
def test_a_cell_without_an_electrode_is_a_fault_only_if_one_is_expected(expected):
    node = SocEstimation(EstimationSettings(pack=NICD, plate=PlateSettings(expected=expected)))
    assert 0 <= step(node, 0, -4.5, None).soc <= 1
    assert ("no plate potential" in node.health.message) == expected


def test_the_plate_estimate_survives_a_restart():
    first, second = (SocEstimation(EstimationSettings(pack=NICD)) for _ in range(2))
    for time_s in range(0, 600, 10):
        before = step(first, time_s, -4.5, 0.042)
    second.restore(json.loads(json.dumps(first.snapshot())))
    assert step(second, 0, 0.0, 0.1).soc == pytest.approx(before.soc, abs=1e-3)


def test_nonsense_leaves_the_estimate_in_range():
    made = estimator(pack=Pack(cell="nicd_45ah_simulated"))
    values = [nan, np.inf, -np.inf, 0.0, 0.1, 0.3, -4.5, 4.5, 60.0, 1e300, -1e300]
    for time_s, current_a, temperature_c, plate_v in (
        np.random.default_rng(1).choice(values, (5000, 4)).tolist()
    ):
        made.update(Battery(time_s, 1.3, current_a, temperature_c), plate_v)
        assert 0 <= made.soc <= 1
        assert 0 < made.soc_std <= 1


def test_a_cell_without_tables_is_refused():
    with pytest.raises(InputError, match="ampgraph calibrate"):
        PlateEstimator(PlateSettings(), Pack(), None)


def test_a_rig_that_expects_a_plate_refuses_a_cell_without_one_by_name():
    with pytest.raises(InputError, match="cell panasonic_18650pf has no 'plate' tables"):
        load_rig("cea_live", {"pack1.cell": "panasonic_18650pf"})


def test_one_wild_reading_does_not_overthrow_a_count_that_the_table_has_borne_out():
    """Along the 10 h column from 90 to 70 %, but for one reading that says 20 %."""
    made = estimator(0.9, side=-1.0)
    for time_s in range(0, 7201, 180):
        plate_v = 0.016 if time_s == 7020 else np.interp(time_s, [0, 7200], [0.144, 0.107])
        made.update(Battery(time_s, 1.3, -4.5, 22.0), plate_v)
        assert made.soc == pytest.approx(0.9 - time_s / 36000, abs=0.03)


@pytest.mark.parametrize(
    "damage", [{"state": [0.5]}, {"state": [nan] * 9}, {"covariance": (-np.eye(9)).tolist()}]
)
def test_damaged_learning_is_refused(damage):
    with pytest.raises(ValueError, match="plate filter"):
        estimator().restore(estimator().snapshot() | damage)
