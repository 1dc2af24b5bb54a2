"""State of health, on simulated cells of known capacity and on measured ones."""

import csv
import json

import numpy as np
import pytest

from ampgraph import estimate
from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from driver_nodes.logs import read_log
from power_common.cell import Pack


def typical(bench, cell, name, **truth):
    rig = bench(cell, **truth)
    rig.pack = Pack(cell=name, cell_capacity_ah=rig.pack.capacity_ah)
    rig.estimator = Estimator(EstimatorSettings(), rig.pack)
    return rig


def run_down(rig, soc, rate=-0.7):
    while rig.soc > soc:
        last = rig.hold(rate, 30.0, 30.0)[-1]
    return last


def fill(rig):
    rig.charge_at(rig.pack.model.limits.full_v, 0.7, 7800.0, 60.0)
    return rig.hold(0.0, 120.0, 60.0)[-1]


@pytest.mark.parametrize(("cell", "name"), [("panasonic_18650pf", "li_ion"), ("a123_lfp", "lfp")])
def test_one_discharge_to_the_knee_measures_the_capacity_without_a_rest(bench, cell, name):
    rig = typical(bench, cell, name, soc=0.9, capacity_scale=0.7)
    assert fill(rig).soh_std > 0.15
    last = run_down(rig, 0.012)
    assert last.soh == pytest.approx(0.7, abs=0.04)
    assert abs(last.soh - 0.7) < 2.0 * last.soh_std < 0.1


def test_partial_cycles_on_a_flat_curve_do_not_claim_to_know_it(bench):
    rig = typical(bench, "a123_lfp", "lfp", soc=0.8, capacity_scale=0.7)
    for _ in range(4):
        run_down(rig, 0.4)
        last = rig.hold(0.5, 2010.0, 30.0)[-1]
        assert abs(last.soh - 0.7) < 2.0 * last.soh_std


def test_a_stored_health_that_a_whole_cycle_contradicts_recovers(bench):
    rig = typical(bench, "panasonic_18650pf", "li_ion", soc=0.9, capacity_scale=0.6)
    fill(rig)
    run_down(rig, 0.01)
    assert fill(rig).soh == pytest.approx(0.6, abs=0.04)
    rig.restart()
    rig.cells.capacity_ah[:] = 0.95 * rig.pack.capacity_ah
    run_down(rig, 0.01)
    assert fill(rig).soh == pytest.approx(0.95, abs=0.05)
    assert run_down(rig, 0.4).soc == pytest.approx(rig.soc, abs=0.06)


@pytest.mark.parametrize("is_older", [False, True])
def test_health_survives_a_restart_and_an_older_file_keeps_the_ekfs(bench, is_older):
    rig = bench(soc=0.9, capacity_scale=0.75)
    fill(rig)
    run_down(rig, 0.05)
    before = fill(rig)
    state = json.loads(json.dumps(rig.estimator.snapshot()))
    rig.estimator = Estimator(EstimatorSettings(), rig.pack)
    rig.estimator.restore({k: v for k, v in state.items() if not (is_older and "health" in k)})
    after = rig.hold(0.0, 1.0)[-1]
    assert after.soh == pytest.approx(before.soh, abs=0.01)
    assert after.soh == pytest.approx(0.75, abs=0.03)
    assert (after.soh_std > 2.0 * before.soh_std) == is_older


def test_a_top_up_leaves_the_capacity_of_a_new_lfp_pack_alone(bench):
    rig = typical(bench, "a123_lfp", "lfp", soc=0.7, capacity_scale=1.0)
    rig.charge_at(3.6, 0.05, 8 * 3600.0, 120.0)
    last = run_down(rig, 0.7)
    assert (last.soh, last.soc) == pytest.approx((1.0, rig.soc), abs=0.04)


@pytest.mark.parametrize(
    ("name", "most"),
    [("b0006_cycle164_full", 0.03), ("cell55_full", 0.03), ("cell53_partial", 0.5)],
)
def test_measured_cells_are_inside_two_deviations(data, name, most):
    with (data / "ageing" / "index.csv").open() as file:
        (case,) = (row for row in csv.DictReader(file) if name in row["file"])
    log = read_log(data / "ageing" / case["file"])
    found = estimate(log, case["cell"], capacity_ah=float(case["rated_ah"]))
    at = np.searchsorted(found["time_s"], float(case["time_s"]) + 0.01) - 1
    error = found["soh"][at] - float(case["reference_ah"]) / float(case["rated_ah"])
    assert abs(error) < min(2.0 * found["soh_std"][at], most)


@pytest.mark.parametrize("cell", ["a123_lfp", "lfp"])
def test_a_voltage_over_the_whole_curve_is_no_sign_of_an_empty_cell(bench, cell):
    rig = typical(bench, "a123_lfp", cell, soc=1.0)
    rig.hold(0.0, 600.0, 10.0, voltage_v=3.59)
    rising = [e for v in np.linspace(3.6, 3.7, 20) for e in rig.hold(0.0, 10.0, 5.0, voltage_v=v)]
    assert min(e.soc for e in rising + rig.hold(0.0, 120.0, 5.0, voltage_v=3.7)) > 0.97


def test_surface_charge_between_spells_of_sun_is_no_float(bench):
    rig = bench("lead_acid_500ah", soc=0.6)
    rig.hold(0.0, 600.0, 60.0)
    for _ in range(18):
        rig.hold(0.15, 300.0, 60.0)
        assert rig.hold(0.006, 300.0, 60.0)[-1].soc < rig.soc + 0.08
