"""The EKF's noise, constraints and bank, and the cells' spread, against hand calculations."""

from math import exp, hypot, log, sqrt

import numpy as np
import pytest

from battery_nodes.estimation.filter import kalman, process, tuning
from battery_nodes.estimation.filter import layout as at
from battery_nodes.estimation.filter.bank import FilterBank
from battery_nodes.estimation.filter.ceiling import Ceiling
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.measurement import Measurement
from battery_nodes.estimation.filter.past_load import PastLoad, likely_load
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.samples.averages import Reading
from power_common.cell import Cell, Pack
from power_common.cell.cell_file import Spread
from power_common.circuit import Circuit

LIMITS = Pack(cell_capacity_ah=1.0).model.limits


def model_of(ocv_v=(3.0, 4.0), soc=(0.0, 1.0), chemistry="li_ion"):
    """A cell of 1 Ah and 50 mΩ, with no branches. By default a point of SOC is 10 mV."""
    circuit = Circuit(soc=soc, ocv_v=ocv_v, resistances_ohm=(((0.05,) * len(soc),),))
    return CellModel(Cell(chemistry=chemistry, capacity_ah=1.0, limits=LIMITS, circuit=circuit))


LINEAR = model_of()


def ekf_at(soc, std, log_likelihood=0.0, model=LINEAR):
    ekf = SocEkf(model, 0.0, 0.0)
    ekf.estimate.reset(at.SOC, soc, std)
    ekf.log_likelihood = log_likelihood
    return ekf


def soc_and_std(ekf):
    return ekf.soc, sqrt(ekf.estimate.variance(at.SOC))


def reading_of(voltage_v, current=0.0, span_s=5.0):
    return Reading(span_s, voltage_v, 25.0, [current], abs(current), 0.0, True)


@pytest.mark.parametrize("charge", [-0.3, 0.3])
def test_the_errors_decay_with_the_charge_moved_and_keep_a_unit_variance(charge):
    ekf, errors = ekf_at(0.5, 0.0), [at.ERROR, at.QUICK_ERROR, at.SLOW_ERROR]
    ekf.estimate.x[errors] = 2.0
    ekf.predict(7200.0, charge, 7200.0)
    voltage = exp(-0.3 / tuning.ERROR_LASTS_SOC - 7200.0 / tuning.ERROR_LASTS_S)
    drop = exp(-0.3 / tuning.DROP_ERROR_LASTS_SOC)
    assert ekf.estimate.x[errors] == pytest.approx([2 * voltage, 2 * drop, 2 * drop])
    assert ekf.estimate.P.diagonal()[errors] == pytest.approx([1.0] * 3)
    walks = tuning.COUNT_DRIFT**2 * 2.3, tuning.OFFSET_DRIFT**2 * 2, tuning.CAPACITY_DRIFT**2 * 0.3
    assert ekf.estimate.P.diagonal()[[at.SOC, at.OFFSET, at.GAIN]] == pytest.approx(walks)


@pytest.mark.parametrize(("charge", "lost"), [(0.2, (0.15 * 0.5) ** 2 * 0.2), (-0.2, 0.0)])
def test_an_unknown_part_of_a_nickel_cells_charge_is_lost(charge, lost):
    model = model_of(chemistry="nimh")
    x = ekf_at(0.5, 0.0, model=model).estimate.x
    Q = process.noise(model, x, process.step(x, 3600.0, charge, 3600.0))
    assert Q[at.SOC] == pytest.approx(tuning.GASSING_COUNT_DRIFT**2 * 1.2 + lost)


def test_overcharge_holds_nickel_at_full_and_narrows_it():
    """One deviation of overcharge leaves 1/e of the deviation, and the rest is that of full."""
    ekf = ekf_at(0.95, 0.1, model=model_of(chemistry="nimh"))
    ekf.estimate.P[at.SOC, at.SOC] -= tuning.GASSING_COUNT_DRIFT**2 * 0.15 + 0.1425**2 * 0.15
    ekf.predict(0.0, 0.15, 0.0)
    assert soc_and_std(ekf) == pytest.approx((1.0, hypot(0.1 / exp(1), 0.01 * sqrt(1 - exp(-2)))))


@pytest.mark.parametrize(("current", "soc"), [(0.002, 1.0 - 0.4 / exp(1)), (0.05, 0.6)])
def test_a_quarter_hour_of_float_current_takes_lead_acid_toward_full(current, soc):
    ekf = ekf_at(0.6, 0.1, model=model_of((1.9, 2.15), chemistry="lead_acid"))
    reading = reading_of(2.27, current, span_s=900.0)
    for expected in (0.6, soc):  # one reading may be surface charge
        ekf.update(reading, ekf.innovation(reading))
        assert ekf.soc == pytest.approx(expected)


@pytest.mark.parametrize(
    ("soc", "inflate", "variance"),
    [(0.64, False, 0.0009), (0.66, False, 0.0009 + 0.16**2), (0.6, True, 0.0009 + 0.1**2)],
)
def test_a_measured_soc_outside_the_gate_widens_the_filter_first(soc, inflate, variance):
    """0.5 ± 0.03 against a measurement of ± 0.04: three deviations are 0.15."""
    ekf, gain = ekf_at(0.5, 0.03), variance / (variance + 0.0016)
    ekf.update_soc(soc, 0.04, inflate=inflate)
    assert soc_and_std(ekf) == pytest.approx((0.5 + gain * (soc - 0.5), 0.04 * sqrt(gain)))


def test_uncounted_charge_widens_the_soc_no_further_than_a_guess_and_lifts_the_ceiling():
    ekf = ekf_at(0.5, 0.03)
    ekf.inflate(0.04**2)
    assert (soc_and_std(ekf)[1], ekf.ceiling.slack) == pytest.approx((0.05, 3 * 0.04))
    ekf.inflate(1.0)
    assert soc_and_std(ekf)[1] == pytest.approx(tuning.GUESS_STD)


def test_the_ceiling_falls_with_the_true_charge_drawn_and_starts_again_at_full():
    ceiling = Ceiling().after(-0.1, 1.0, 1.25, 0.02).after(-0.2, 1.0, 1.25, 0.02)
    assert ceiling.soc(1.25, 0.02) == pytest.approx(1 - 1.25 * 0.34 + tuning.CEILING_SLACK * 2.3)
    assert ceiling.after(0.4, 1.0, 1.25, 0.02) == (0.0, 0.0, 0.0)


def test_a_voltage_cannot_lift_the_soc_over_the_ceiling():
    ekf, reading = ekf_at(0.99, 0.1), reading_of(3.9)
    ekf.predict(1800.0, -0.5, 1800.0)
    ekf.update(reading, ekf.innovation(reading))
    assert ekf.soc == pytest.approx(0.5 + tuning.CEILING_SLACK, abs=0.02)


@pytest.mark.parametrize(
    ("std", "slope", "expected"),
    [
        (0.02, 0.0, (0.42, sqrt(0.8) * 0.01)),  # an update, with a gain of 0.8
        (0.014, 0.0, (0.4, 0.014)),
        (0.001, 0.0, (0.4, 0.005)),
        (0.001, 0.5, (0.4, 0.001)),
    ],
)
def test_a_bound_moves_a_sure_soc_without_making_it_surer(std, slope, expected):
    ekf, H = ekf_at(0.5, std), np.zeros(at.STATES)
    H[[at.SOC, at.GAIN]] = 1.0, slope
    kalman.constrain(ekf.estimate, H, -0.1, 0.01)
    assert soc_and_std(ekf) == pytest.approx(expected)


@pytest.mark.parametrize(("y", "square"), [(0.1, 4.0), (0.5, 9.0)])
def test_the_likelihood_is_that_of_a_gaussian_up_to_the_gate(y, square):
    state, H = ekf_at(0.5, 0.04).estimate, np.eye(at.STATES)[at.SOC]
    found = kalman.update(state, H, y, 0.03**2, gate=3.0)
    assert found == pytest.approx(-0.5 * square - log(0.05 / 0.03))


@pytest.mark.parametrize(("soc", "clipped"), [(-1.0, -0.02), (2.0, 1.05)])
def test_the_soc_is_kept_just_outside_empty_and_full(soc, clipped):
    ekf = ekf_at(soc, 0.1)
    ekf.estimate.clip()
    assert ekf.soc == pytest.approx(clipped)


@pytest.mark.parametrize("sign", [-1.0, 1.0])
@pytest.mark.parametrize(("excess", "points"), [(-0.1, 0.0), (0.5, 0.5), (2.0, 2.0)])
def test_an_error_too_large_for_the_model_widens_the_soc_and_the_resistance(sign, excess, points):
    """Half a minute of a voltage that moves nothing: its H is zero."""
    ekf, reading = ekf_at(0.5, 0.0), reading_of(3.5, span_s=30.0)
    ekf.estimate.reset(at.RESISTANCE, 1.0, 0.0)
    ekf.estimate.x[at.ERROR] = sign * (3.5 + excess)
    ekf.estimate.x[at.QUICK_ERROR] = sign * (1.5 + excess)
    ekf.update(reading, ekf.innovation(reading)._replace(H=np.zeros(at.STATES)))
    expected = (0.01 * points) ** 2 / 2, (tuning.RESISTANCE_INFLATION * points) ** 2 / 2
    assert ekf.estimate.P.diagonal()[[at.SOC, at.RESISTANCE]] == pytest.approx(expected)


@pytest.mark.parametrize(("span_s", "share"), [(2.5, 2.0), (10.0, 0.5), (100.0, 0.25)])
def test_the_noise_grows_with_the_load_and_shrinks_with_the_window(span_s, share):
    """2C drops 0.1 V, and the chemistry's error is 8 mV."""
    ekf = ekf_at(0.5, 0.01)
    found = ekf.innovation(reading_of(3.45, -2.0, span_s))
    white_v = hypot(tuning.NOISE_V, tuning.NOISE_OF_LOAD * 0.1, tuning.NOISE_OF_ERROR * 0.008)
    lasting_v = hypot(tuning.LASTING_OF_ERROR * 0.008, tuning.DROP_ERROR * 0.1)
    assert (found.R, found.H[at.ERROR]) == pytest.approx((share * white_v**2, lasting_v))
    assert (found.y, found.misfit_v) == pytest.approx((0.05, 0.05))
    assert (found.point.source_v, found.point.voltage_v) == pytest.approx((3.55, 3.45))


def test_the_misfit_allows_for_the_shape_and_the_resistance_that_are_not_yet_learned():
    """0.525 lies a quarter of the way from the knot at 0.5 to the next."""
    ekf, knot = ekf_at(0.525, 0.01), at.SHAPE + at.SHAPE_SOC.index(0.5)
    for index, value, std in ((knot, 0.0, 0.02), (knot + 1, 0.0, 0.04), (at.RESISTANCE, 1.0, 0.3)):
        ekf.estimate.reset(index, value, std)
    unlearned = 0.75 * 0.02**2 + 0.25 * 0.04**2 + (0.3 * 0.1) ** 2
    expected_v = hypot(0.008, tuning.KNEE_DROP_ERROR * 0.1, sqrt(unlearned))
    assert ekf.innovation(reading_of(3.4, -2.0)).misfit_std_v == pytest.approx(expected_v)


@pytest.mark.parametrize(
    ("soc", "slope_v", "under_v"),
    [(0.5, 1.5, 0.15), (0.9, 1.0, 0.0), (0.1, 2.0, 0.0), (0.75, 0.6 / 0.55, 0.25 / 11)],
)
def test_the_secant_stops_at_empty_and_full_and_its_bend_enters_the_innovation(
    soc, slope_v, under_v
):
    """The slope halves at 0.5. The chord over ± 0.3 passes `under_v` below the curve."""
    ekf = ekf_at(soc, 0.3 / sqrt(3), model=model_of((3.0, 4.0, 4.5), (0.0, 0.5, 1.0)))
    found = ekf.innovation(reading_of(min(3 + 2 * soc, 3.5 + soc)))
    assert (found.H[at.SOC], found.y) == pytest.approx((slope_v, under_v / 3), abs=1e-9)


def test_the_past_load_fades_and_its_guess_follows_the_load_that_is_seen():
    """500 s at 1C weigh as much as the typical load of 0.6 C."""
    past = PastLoad([1.0, 0.5], assumed=-0.5, variance=0.25)
    assert past.advance((250.0, 500.0), 500.0, -500 / 3600) == pytest.approx(-0.3 / 0.25)
    assert past.memory == pytest.approx([exp(-2), 0.5 * exp(-1)])
    assert past.advance((250.0, 500.0), 400.0, -1.0) == 0.0
    assert likely_load(1.0, 1500.0) == pytest.approx(0.9)


def test_a_shift_moves_each_state_by_its_covariance():
    state = ekf_at(0.5, 0.1).estimate
    state.P[at.PAST_LOAD, [at.SOC, at.WEAR]] = 0.02, 0.01
    state.shift(at.PAST_LOAD, 3.0)
    assert (state.x[at.SOC], state.wear.mean) == pytest.approx((0.56, 0.03))


def test_a_shape_that_is_reset_is_unsure_by_a_share_of_the_curves_fall_from_full():
    state, knot = ekf_at(0.5, 0.1).estimate, at.SHAPE + at.SHAPE_SOC.index(0.5)
    near_v = hypot(tuning.SHAPE_OF_ERROR * 0.008, tuning.KNEE_SHIFT * 0.5)
    assert state.variance(knot) == pytest.approx(near_v**2 + tuning.SENSOR_BIAS_V**2)
    state.x[knot] = state.P[knot, at.SOC] = 0.1
    state.reset_shape(LINEAR)
    assert (state.x[knot], state.P[knot, at.SOC]) == (0.0, 0.0)
    far_v = hypot(near_v, tuning.ODD_SHAPE * 0.5, tuning.SENSOR_BIAS_V)
    assert state.variance(knot) == pytest.approx(far_v**2)
    correlation = state.P[knot, knot + 1] / sqrt(state.variance(knot) * state.variance(knot + 1))
    assert correlation == pytest.approx(exp(-0.1 / tuning.SHAPE_WIDTH), abs=1e-3)


def test_the_caution_for_unproven_wear_fades_on_charge_alone():
    ekf = SocEkf(LINEAR, 0.0, None)
    ekf.estimate.x[at.WEAR] = 0.25
    ekf.predict(60.0, -0.1, 60.0)
    assert ekf.estimate.wear_margin == pytest.approx(tuning.CAUTION * 0.2)
    ekf.predict(60.0, tuning.CAUTION_LASTS, 60.0)
    assert ekf.estimate.wear_margin == pytest.approx(tuning.CAUTION * 0.2 / exp(1))


@pytest.mark.parametrize(
    ("soc", "odds", "weights"),
    [(0.8, 0.004, [1.0, 0.004]), (0.8, 0.002, [1.0]), (0.53, 0.5, [1.5]), (0.533, 0.5, [1.0, 0.5])],
)
def test_a_bank_drops_unlikely_filters_and_merges_near_ones(soc, odds, weights):
    """Two are one within √0.1 of the smaller deviation, which is 0.0316."""
    best, reading = ekf_at(0.5, 0.1, -2.0), reading_of(3.5)
    bank = FilterBank(best)
    bank.set(ekf_at(soc, 0.2, log(odds) - 2.0), best)
    bank.update(reading, best.innovation(reading), lambda *_: True)
    assert [exp(member.log_likelihood + 2.0) for member in bank.members] == pytest.approx(weights)


def test_a_voltage_picks_the_filter_that_it_fits():
    wrong, right, reading = ekf_at(0.2, 0.02), ekf_at(0.8, 0.02, -1.0), reading_of(3.8)
    bank = FilterBank(wrong)
    bank.set(wrong, right)
    bank.predict(1.0, 0.0, 1.0, 0.015**2)
    assert soc_and_std(right) == pytest.approx((0.8, 0.025), abs=1e-6)
    bank.update(reading, wrong.innovation(reading), lambda *_: False)
    assert bank.best is right
    lead = right.log_likelihood - wrong.log_likelihood
    assert lead == pytest.approx(tuning.EVIDENCE * 3.0**2 / 2 - 1.0, abs=0.05)  # at the gate
    assert right.soc == pytest.approx(0.8)


def test_a_smaller_cell_moves_further_than_the_mean():
    spread = CellSpread(LINEAR, 2)
    spread.state[1] = 0.1, -0.1
    spread.predict(3600.0, -0.5)
    assert spread.state[0] == pytest.approx([-0.05, 0.05])
    variance = 0.04**2 + (0.5 * 0.04) ** 2 + 0.001**2 * 0.5 + 0.002**2
    assert spread.covariance[0, :2] == pytest.approx([variance, -0.5 * 0.04**2])
    assert spread.covariance[1, 0] == pytest.approx(-0.5 * 0.04**2)


def test_the_cells_differences_take_one_kalman_update():
    """At 2 V for a whole capacity and a drop of 0.2 V, H is (2, 0, -0.2, 1). One tap is lost."""
    spread = CellSpread(model_of((2.0, 4.0)), 3)
    spread.update(np.array([2.83, 2.77, np.nan]), 0.5, -0.2)
    PHt = np.array([2 * 0.04**2, 0.0, -0.2 * 0.15**2, 0.002**2])
    S = 0.08**2 + 0.03**2 + 0.002**2 + (0.003**2 + 0.01**2 + 0.004**2)
    assert spread.state == pytest.approx(np.outer(PHt / S, [0.03, -0.03, 0.0]), rel=1e-4, abs=1e-9)
    prior = np.diag(np.square([0.04, 0.04, 0.15, 0.002]))
    assert spread.covariance == pytest.approx(prior - np.outer(PHt, PHt) / S, rel=1e-4)


def test_cells_that_read_as_their_differences_predict_keep_them():
    spread, known = CellSpread(LINEAR, 2), np.outer([0.05, 0.0, 0.2, 0.004], [1.0, -1.0])
    spread.state[:] = known
    spread.update(3.4 + np.array([1.0, -1.0]) * (0.05 - 0.1 * 0.2 + 0.004), 0.5, -0.1)
    assert spread.state == pytest.approx(known)


@pytest.mark.parametrize(("std", "counted"), [(0.0, 1.0), (0.025, 0.75), (0.06, 0.0)])
def test_the_emptiest_and_the_fullest_cell_bound_the_string_as_far_as_they_are_sure(std, counted):
    spread = CellSpread(LINEAR, 2)
    spread.state[:3] = (-0.1, 0.1), (0.1, -0.1), (0.1, 1.3)
    spread.covariance = np.eye(4) * std**2
    apart = 0.1 * counted
    expected = (0.4 - apart) / (1 + apart), (0.6 - apart) / (1 - apart)
    assert spread.margins(0.4) == pytest.approx(expected)
    assert spread.weakest_resistance() == pytest.approx(1.0 + 1.3 - 5 * 0.2)


def test_the_ceiling_is_no_evidence_of_the_sensors_offset():
    """The bound is on the SOC before the discharge, of which the offset says nothing."""
    ekf, reading = ekf_at(1.04, 0.0), reading_of(3.5)
    ekf.estimate.reset(at.OFFSET, 0.0, 0.04)
    ekf.predict(1800.0, -0.5, 1800.0)
    ekf.update(reading, ekf.innovation(reading)._replace(H=np.zeros(at.STATES)))
    assert (ekf.soc, ekf.offset) == pytest.approx((0.5 + tuning.CEILING_SLACK, 0.0))


@pytest.mark.parametrize(("current", "slope_v"), [(-1.0, 1.2), (1.0, 0.8), (4.0, 0.5)])
def test_half_of_the_resistances_slope_counts_but_never_undoes_the_secant(current, slope_v):
    """The resistance falls by 0.4 Ω from empty to full, and the file's error rises by 8 mV."""
    circuit = Circuit(
        soc=(0.0, 1.0),
        ocv_v=(3.0, 4.0),
        resistances_ohm=(((0.5, 0.1),),),
        error_v=((0.004, 0.012),),
    )
    model = CellModel(Cell(chemistry="li_ion", capacity_ah=1.0, limits=LIMITS, circuit=circuit))
    ekf, reading = ekf_at(0.25, 0.01, model=model), reading_of(3.5, current)
    assert ekf.innovation(reading).H[at.SOC] == pytest.approx(slope_v)
    cell = Measurement(model, ekf.estimate.x.tolist(), [], reading)
    shared, charging = tuning.DROP_ERROR_PER_V * 0.006, tuning.CHARGE_ERROR * (current > 0.0)
    assert cell.stds == pytest.approx(
        (hypot(tuning.QUICK_ERROR, shared), hypot(0.1, shared, charging))
    )


@pytest.mark.parametrize(
    ("shift_v", "rise_v", "slope_v"), [(-0.11, 0.05, 1.0), (-0.13, 0.05, 1.5), (0.13, -0.2, 0.2)]
)
def test_only_a_curve_far_from_the_files_has_a_slope_of_its_own(shift_v, rise_v, slope_v):
    ekf, knot = ekf_at(0.55, 0.01), at.SHAPE + at.SHAPE_SOC.index(0.5)
    ekf.estimate.x[[knot, knot + 1]] = shift_v, shift_v + rise_v
    assert ekf.innovation(reading_of(3.5)).H[at.SOC] == pytest.approx(slope_v)


def test_the_spread_between_makers_widens_the_curves_prior():
    spread = Spread(ocv_v=(0.02, 0.04))
    cell = Cell(
        chemistry="li_ion", capacity_ah=1.0, limits=LIMITS, circuit=LINEAR.circuit, spread=spread
    )
    knot = at.SHAPE + at.SHAPE_SOC.index(0.5)
    wide, narrow = (ekf_at(0.5, 0.1, model=x).estimate.P for x in (CellModel(cell), LINEAR))
    assert wide[knot, knot] - narrow[knot, knot] == pytest.approx(0.03**2)


def test_the_cells_differences_keep_a_mean_of_zero():
    spread = CellSpread(LINEAR, 2)
    spread.state[0] = 0.03, 0.01
    spread.update(np.array([3.53, 3.51]), 0.5, 0.0)
    assert spread.state[0] == pytest.approx([0.01, -0.01])


def test_a_quick_branch_that_holds_a_past_load_adds_noise_for_ten_minutes():
    ohms = tuple(((ohm, ohm),) for ohm in (0.05, 0.02, 0.03))
    circuit = Circuit(
        soc=(0.0, 1.0), ocv_v=(3.0, 4.0), time_constants_s=(10.0, 100.0), resistances_ohm=ohms
    )
    model = CellModel(Cell(chemistry="li_ion", capacity_ah=1.0, limits=LIMITS, circuit=circuit))
    ekf, reading = ekf_at(0.5, 0.01, model=model), reading_of(3.5)._replace(currents=[0.0] * 3)
    ekf.past = PastLoad([0.5, 1.0], age_s=599.0)
    early = ekf.innovation(reading).R
    ekf.past.age_s = 600.0
    assert early - ekf.innovation(reading).R == pytest.approx((tuning.UNSETTLED_NOISE * 0.01) ** 2)
