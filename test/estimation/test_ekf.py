"""The EKF's parts against finite differences and hand calculations."""

import numpy as np
import pytest

from battery_nodes.estimation.filter import kalman, process
from battery_nodes.estimation.filter import layout as at
from battery_nodes.estimation.filter.bank import FilterBank
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.innovation import linearise
from battery_nodes.estimation.filter.measurement import Measurement
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.samples.averages import Reading
from power_common.cell import Cell, Pack, load_cell
from power_common.circuit import Circuit

CELLS = ["panasonic_18650pf", "a123_lfp", "leaf_lmo", "nimh_5ah", "lead_acid", "capacitor_3000f"]


def model_of(ocv_v, soc=(0.0, 1.0)):
    """A cell of 1 Ah and 50 mΩ, with no branches."""
    circuit = Circuit(soc=soc, ocv_v=ocv_v, resistances_ohm=(((0.05,) * len(soc),),))
    limits = Pack(cell_capacity_ah=1.0).model.limits
    return CellModel(Cell(chemistry="li_ion", capacity_ah=1.0, limits=limits, circuit=circuit))


def reading_of(voltage_v, current):
    return Reading(20.0, voltage_v, 25.0, [current], abs(current), 0.0, True)


def random_state(model, random):
    x = SocEkf(model, 0.01, None).estimate.x + random.normal(0.0, 0.03, at.STATES)
    x[at.SOC] = random.uniform(0.02, 0.98)
    x[[at.ERROR, at.QUICK_ERROR, at.SLOW_ERROR, at.HYSTERESIS, at.PAST_LOAD]] *= 10.0
    return x


def differences(function, x, step=1e-7):
    steps = step * np.eye(len(x))
    return np.transpose([(function(x + dx) - function(x - dx)) / (2.0 * step) for dx in steps])


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("seed", range(6))
def test_the_measurements_jacobian_is_its_finite_difference(cell, seed):
    model, random = CellModel(load_cell(cell)), np.random.default_rng(seed)
    x, terms = random_state(model, random), len(model.is_slow)
    memory, currents = random.uniform(size=terms - 1), random.uniform(-1.5, 0.7, terms)
    reading = Reading(20.0, 3.0, random.uniform(-15, 40), list(currents), 1.0, -0.01, seed > 0)

    def at_state(x, stds=None):
        return Measurement(model, x.tolist(), memory.tolist(), reading, stds)

    here = at_state(x)
    expected = differences(lambda x: at_state(x, here.stds).voltage(0.01), x)
    assert here.jacobian(0.01) == pytest.approx(expected, abs=1e-6)


def test_the_soc_row_of_the_process_jacobian_is_its_finite_difference():
    model = CellModel(load_cell("panasonic_18650pf"))
    x = random_state(model, np.random.default_rng(1))
    found = differences(lambda x: process.transition(model, x, process.step(x, 60, -0.02, 50)), x)
    F = process.jacobian(process.step(x, 60, -0.02, 50), 1.0)
    assert F[at.SOC] == pytest.approx(found[at.SOC], abs=1e-7)
    assert F.diagonal() == pytest.approx(found.diagonal(), abs=1e-7)


def test_prediction_is_coulomb_counting_and_an_offset_widens_it():
    """Half an hour at 1C, less an offset of 0.02 ± 0.04 C, in a cell with 80 % of its capacity."""
    ekf = SocEkf(model_of((3.0, 4.0)), 0.04, 0.0)
    ekf.estimate.reset(at.SOC, 0.9, 0.0)
    ekf.estimate.x[[at.OFFSET, at.GAIN]] = 0.02, 1.25
    ekf.predict(1800.0, -0.5, 1800.0)
    assert ekf.soc == pytest.approx(0.9 - 1.25 * 0.51)
    assert ekf.estimate.variance(at.SOC) ** 0.5 == pytest.approx(1.25 * 0.5 * 0.04, rel=0.01)


def test_the_voltage_is_the_ocv_and_the_drop_of_the_true_current():
    ekf = SocEkf(model_of((3.0, 4.0)), 0.01, 0.0)
    ekf.estimate.x[[at.SOC, at.OFFSET, at.RESISTANCE]] = 0.6, 0.1, 2.0
    found = ekf.innovation(reading_of(3.5, -0.9))
    assert (found.y, found.drop_v) == pytest.approx((0.0, -0.1), abs=1e-12)
    assert found.H[[at.SOC, at.OFFSET, at.RESISTANCE]] == pytest.approx([1.0, -0.1, -0.05])


def test_the_secant_replaces_the_tangent_of_a_flat_stretch():
    """Across 0.5 ± 0.3 this curve rises by 0.4 V."""
    model = model_of((3.0, 3.4, 3.4, 3.8), (0.0, 0.4, 0.6, 1.0))
    ekf, reading = SocEkf(model, 0.01, 0.0), reading_of(3.4, 0.0)
    ekf.estimate.reset(at.SOC, 0.5, 0.3 / 3.0**0.5)
    assert Measurement(model, ekf.estimate.x.tolist(), [], reading).jacobian(0.0)[at.SOC] == 0.0
    assert ekf.innovation(reading).H[at.SOC] == pytest.approx(0.4 / 0.6)


def test_linearising_changes_no_state():
    ekf = SocEkf(model_of((3.0, 4.0)), 0.01, None)
    before = ekf.copy()
    linearise(ekf.model, ekf.estimate, ekf.past, reading_of(3.9, -1.0)._replace(has_current=False))
    assert np.array_equal(ekf.estimate.x, before.estimate.x)
    assert np.array_equal(ekf.estimate.P, before.estimate.P)
    assert (ekf.estimate.wear, ekf.past) == (before.estimate.wear, before.past)


def test_the_update_agrees_with_the_information_form():
    random = np.random.default_rng(1)
    x, H, root = random.normal(size=5), random.normal(size=5), random.normal(size=(5, 5))
    P = root @ root.T
    expected_P = np.linalg.inv(np.linalg.inv(P) + np.outer(H, H) / 0.04)
    expected_x = expected_P @ (np.linalg.solve(P, x) + H * (H @ x + 0.3) / 0.04)
    kalman.kalman_update(x, P, H, 0.3, 0.04)
    assert (x, P) == (pytest.approx(expected_x), pytest.approx(expected_P))


@pytest.mark.parametrize(("y", "moved"), [(5.0, 3.75), (6.0, 4.5), (600.0, 4.5), (-600.0, -4.5)])
def test_an_outlier_moves_the_state_only_as_far_as_one_at_the_gate(y, moved):
    """With P = 3 and R = 1, S is 4, K is 0.75, and three deviations are 6."""
    x = np.zeros(1)
    assert kalman.kalman_update(x, np.full((1, 1), 3.0), np.ones(1), y, 1.0, gate=3.0) == 4.0
    assert x[0] == pytest.approx(moved)


@pytest.mark.parametrize(("shown", "std", "wear"), [(0.02, 0.05, 0.0), (0.4, 0.02, 0.399)])
def test_wear_is_taken_up_only_once_the_evidence_favours_it(shown, std, wear):
    """The prior of a worn pack is 0.25 ± 0.25, which 0.4 ± 0.02 takes to 0.399."""
    state = SocEkf(model_of((3.0, 4.0)), 0.01, None).estimate
    kalman.observe(state, at.WEAR, shown, std)
    assert state.gain == pytest.approx(1.0 + wear, abs=1e-3)


def test_a_bank_has_the_moments_of_its_mixture():
    first, second = (SocEkf(model_of((3.0, 4.0)), 0.01, 0.0) for _ in range(2))
    first.estimate.reset(at.SOC, 0.2, 0.1)
    second.estimate.reset(at.SOC, 0.6, 0.1)
    second.log_likelihood = np.log(3.0)
    bank = FilterBank(first)
    assert bank.set(first, second) is second
    assert bank.moments() == pytest.approx((0.5, 0.01 + 0.25 * 0.09 + 0.75 * 0.01))
    one = bank.join()
    assert (one.soc, one.estimate.variance(at.SOC)) == pytest.approx((0.5, 0.04))
