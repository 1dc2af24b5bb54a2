import dataclasses
from math import exp, inf, isnan, nan

import numpy as np
import pytest

from battery_nodes.estimation.probe.regression import ProbeRegression, ProbeSettings
from charger_nodes.toyota.sequence import SequenceSettings, is_worn
from driver_nodes.logs import read_log
from power_common.cell import Pack, load_cell, save_cell
from power_common.circuit import Circuit
from power_common.signals.battery import Battery

STEPS_A = [level * sign for level in (0.5, 1.0, 1.5) for sign in (1, -1, -1, 1)]


def pack_with(folder, circuit, base="panasonic_18650pf", **shape):
    save_cell(dataclasses.replace(load_cell(base), circuit=circuit), folder / "cell.yaml")
    return Pack(cell=str(folder / "cell.yaml"), **shape)


def simple(ocv_v=(3.2, 4.2), **more):
    """30 mohm, and 20 mohm behind a lag of 100 s; twice both at 0 C."""
    tables = tuple(((2 * ohm,) * 2, (ohm,) * 2) for ohm in (0.03, 0.02))
    return Circuit(
        soc=(0.0, 1.0),
        ocv_v=ocv_v,
        temperatures_c=(0.0, 25.0),
        time_constants_s=(100.0,),
        resistances_ohm=tables,
        **more,
    )


def probe(pack, scale=1.0, temperature_c=25.0, dt_s=1.0, steps_a=STEPS_A, offset_v=0.0):
    """Draw 1 C for 6 minutes from 60 %, then probe at once, at 50 %."""
    regression, soc, lagged_a, time_s = ProbeRegression(ProbeSettings(), pack), 0.6, 0.0, 0.0
    empty_v, full_v = pack.model.circuit.ocv_v
    for current_a, for_s in [(0.0, 4), (-2.9, 360), *((step_a, 8) for step_a in steps_a)]:
        for _ in range(round(for_s / dt_s)):
            time_s += dt_s
            soc += current_a * dt_s / 3600 / 2.9
            lagged_a = current_a + (lagged_a - current_a) * exp(-dt_s / 100)
            cell_v = empty_v + (full_v - empty_v) * soc + offset_v
            cell_v += scale * (0.03 * current_a + 0.02 * lagged_a)
            sample = Battery(time_s, cell_v * pack.series, current_a * pack.parallel, temperature_c)
            regression.update(sample, probing=for_s == 8)
    return regression.result(time_s)


@pytest.mark.parametrize("dt_s", [0.1, 1.0, 2.0])
def test_polarisation_left_by_a_drive_is_taken_out(tmp_path, dt_s):
    """It is 56 mV a cell as the probe starts, which a straight line would take for 3.6 points."""
    found = probe(pack_with(tmp_path, simple(), series=10, parallel=4), dt_s=dt_s)
    assert found.ocv_v == pytest.approx(37.0, abs=0.01)
    assert found.soc == pytest.approx(0.5, abs=0.001)
    assert found.resistance_ohm == pytest.approx((0.03 + 0.02 * (1 - exp(-0.1))) * 2.5, rel=0.01)
    assert 0.003 < found.soc_std < 0.02


def test_the_charge_that_a_probe_moves_is_taken_out(tmp_path):
    found = probe(pack_with(tmp_path, simple()), steps_a=[-5.8, -2.9] * 6)  # 4 % of the capacity
    assert (found.start_ocv_v, found.ocv_v) == pytest.approx((3.70, 3.66), abs=0.001)


def test_the_ocv_is_read_on_the_side_of_the_hysteresis_that_the_store_is_on(tmp_path):
    pack = pack_with(tmp_path, simple(hysteresis_v=(0.02, 0.02), hysteresis_span=0.08))
    assert probe(pack, offset_v=-0.02).soc == pytest.approx(0.5, abs=0.003)


def test_a_flat_ocv_curve_gives_an_uncertain_soc(tmp_path):
    assert probe(pack_with(tmp_path, simple(ocv_v=(3.29, 3.31)))).soc_std > 0.1


@pytest.mark.parametrize(
    ("scale", "temperature_c", "ratio", "worn"),
    [(1, 25, 1, False), (2, 25, 2, True), (2, 0, 1, False), (4, 0, 2, True), (4, -25, 2, False)],
)
def test_resistance_is_judged_against_a_new_store_as_cold(
    tmp_path, scale, temperature_c, ratio, worn
):
    """The last is colder than the cell file knows of, so nothing can be said of it."""
    found = probe(pack_with(tmp_path, simple()), scale, temperature_c)
    assert found.resistance_ratio == pytest.approx(ratio, rel=0.02)
    assert is_worn(SequenceSettings(), found) == worn


def test_without_a_temperature_there_is_an_soc_but_no_verdict(tmp_path):
    found = probe(pack_with(tmp_path, simple()), temperature_c=nan)
    assert found.soc == pytest.approx(0.5, abs=0.002)
    assert isnan(found.resistance_ratio)


@pytest.mark.parametrize(
    ("steps_a", "problem"), [([], "too few samples"), ([0.01, -0.01], "the current hardly changed")]
)
def test_a_useless_probe_says_why(tmp_path, steps_a, problem):
    assert probe(pack_with(tmp_path, simple()), steps_a=steps_a).problem == problem


def test_nonsense_gives_a_problem_or_a_result_in_range():
    values = [nan, inf, -inf, 0.0, 3.7, -3.0, 1e30, -1e300]
    for seed in range(40):
        regression, random = ProbeRegression(ProbeSettings(), Pack()), np.random.default_rng(seed)
        for time_s, row in enumerate(random.choice(values[: 5 + seed % 4], (60, 3)).tolist()):
            regression.update(Battery(time_s // 2, *row), probing=True)
        found = regression.result(0.0)
        assert found.problem or (0 <= found.soc <= 1 and found.soc_std > 0)


def regress(pack, samples, start, end):
    """Before `start` the regression is shown the current only, never a voltage."""
    regression = ProbeRegression(ProbeSettings(), pack)
    for sample in samples[max(0, start - 200) : start]:
        regression.update(sample._replace(voltage_v=nan), probing=False)
    for sample in samples[start:end]:
        regression.update(sample, probing=True)
    return regression.result(0.0)


@pytest.mark.parametrize("fitted", [True, False], ids=["shipped cell file", "rough cell file"])
def test_real_leaf_pulse_pairs_give_the_rested_voltage_within_8_mv(data, tmp_path, fitted):
    """The shipped file was fitted to this log. The rough one knows nothing of it."""
    rough = Circuit(soc=(0.0, 1.0), ocv_v=(3.5, 4.2), resistances_ohm=(((0.002, 0.002),),))
    pack = Pack(cell="leaf_lmo") if fitted else pack_with(tmp_path, rough, "leaf_lmo")
    log = read_log(data / "leaf_lmo" / "25degC_hppc.csv")
    samples, current_a, errors_mv = list(log.samples()), log.current_a, []
    for start in (np.flatnonzero((current_a[1:] < -25) & (current_a[:-1] > -25)) + 1)[1:9]:
        end = start + np.argmax(np.abs(current_a[start:] + 10) < 1)  # the 10 A discharge follows
        found = regress(pack, samples, start, end)
        line_v = np.polyfit(current_a[start:end], log.voltage_v[start:end], 1)[1]
        errors_mv.append(1e3 * (np.array([found.start_ocv_v, line_v]) - log.voltage_v[start - 1]))
    corrected_mv, straight_mv = np.abs(errors_mv).T
    print(
        f"worst {corrected_mv.max():.1f} mV; line {straight_mv.min():.0f}-{straight_mv.max():.0f}"
    )
    assert len(corrected_mv) == 8
    assert corrected_mv.max() < 8
    assert straight_mv.min() > 10


def test_a_real_healthy_cell_at_0_degrees_raises_no_alarm(data):
    log = read_log(data / "panasonic_18650pf" / "check" / "0degC_us06.mat")
    samples = list(log.samples())
    first = int(np.argmax(np.abs(log.current_a) > 0.5))
    start, end = first + 200, first + 1400  # two minutes of driving, before the cell has warmed
    found = regress(Pack(), samples, start, end)
    as_if_warm = regress(Pack(), [s._replace(temperature_c=25.0) for s in samples], start, end)
    print(f"{found.resistance_ratio:.2f} of new; {as_if_warm.resistance_ratio:.2f} of new at 25 C")
    assert found.temperature_c < 4
    assert not is_worn(SequenceSettings(), found)
    assert is_worn(SequenceSettings(), as_if_warm)
