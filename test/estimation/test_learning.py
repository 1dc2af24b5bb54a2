"""A worn or unfamiliar pack is learned in use, by recalibration at full and at empty."""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import learning
from ampgraph import PackEstimator
from ampgraph.cli import main
from ampgraph.rig import load_rig
from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.start.resistance import StepResistance
from power_common.cell import Pack, load_cell
from power_common.cell.cell_file import Spread
from power_common.errors import InputError
from power_common.state.state_file import StateFile

STORED = Path(__file__).parents[1] / "formats" / "learned"


def tell(rig, cell):
    """Give the estimator a typical cell in place of the simulated one's own file."""
    rig.pack = Pack(cell=cell, series=rig.pack.series, cell_capacity_ah=rig.pack.capacity_ah)
    rig.estimator = Estimator(EstimatorSettings(), rig.pack)
    return rig


def cycle(rig):
    while rig.soc > 0.12:
        rig.drive(240.0, 20.0)
    rig.hold(0.0, 600.0, 60.0)
    return rig.charge_at(rig.pack.model.limits.full_v, 0.5, 10_800.0, 30.0)


@pytest.mark.parametrize("wear", [pytest.param(0.0, marks=pytest.mark.campaign), 0.3])
@pytest.mark.parametrize(("real", "typical"), learning.PAIRS)
def test_a_typical_cell_learns_a_worn_pack_by_the_third_cycle(real, typical, wear):
    first, second, third = learning.errors(real, typical, wear, cycles=3)
    assert second < first
    assert third < max(second, 1.0)  # under a point, cycles differ by their loads
    assert third < 3.0


def test_one_run_down_is_enough_for_a_curve_that_is_unlike_the_typical_one():
    assert max(learning.errors(*learning.UNLIKE, 0.0, first=learning.RUN_DOWN)[1:]) < 3.0


@pytest.mark.parametrize("wear", [0.0, 0.3])
def test_a_cell_that_rests_on_its_knee_reads_empty_whatever_its_curve(bench, wear):
    rig = tell(bench("leaf_lmo", soc=0.8, capacity_scale=1.0 - wear), "li_ion")
    while rig.soc > 0.015:
        rig.hold(-0.3, 20.0, 10.0)
    assert rig.hold(0.0, 300.0, 10.0)[-1].soc < 0.08


def test_a_contact_that_slowly_goes_bad_is_no_knee(bench):
    rig = tell(bench("a123_lfp", soc=1.0), "lfp")
    rig.hold(0.0, 60.0, 10.0)
    rig.hold(-0.5, 900.0, 10.0)
    for lost_v in np.linspace(0.0, 0.4, 100):
        sample = rig.sample(-0.5, 10.0)
        rig.estimator.update(sample._replace(voltage_v=sample.voltage_v - lost_v))
    assert rig.hold(0.0, 600.0, 10.0)[-1].soc == pytest.approx(rig.soc, abs=0.15)


def test_a_hard_load_through_poor_wiring_is_no_knee(bench):
    rig = bench("a123_lfp", soc=1.0)
    rig.hold(0.0, 60.0, 10.0)
    for rate, count in (-0.25, 580), (-3.0, 9), (0.0, 30):
        for _ in range(count):
            sample = rig.sample(rate, 10.0)
            last = rig.estimator.update(sample._replace(voltage_v=sample.voltage_v + 0.06 * rate))
    assert last.soc == pytest.approx(rig.soc, abs=0.08)


@pytest.mark.parametrize(
    ("cell", "offset", "rate", "pause_s"),
    [
        ("a123_lfp", 0.02, 0.0, 600.0),
        ("a123_lfp", 0.0, -0.02, 600.0),
        ("a123_lfp", 0.0, 0.02, 14_400.0),
        ("lead_acid_500ah", 0.0, 0.02, 600.0),
    ],
)
def test_only_a_small_charge_in_a_pause_of_work_is_an_offset(bench, cell, offset, rate, pause_s):
    rig = bench(cell, soc=0.6)
    rig.offset = offset
    rig.hold(-0.2, 120.0, 10.0)
    rig.hold(rate, pause_s, 10.0)
    last = rig.hold(-0.2, 60.0, 10.0)[-1]
    assert last.current_offset_a / rig.pack.capacity_ah == pytest.approx(offset, abs=0.01)


def test_a_pack_that_is_found_under_a_hard_steady_load_is_initialised_again(bench):
    rig = bench(soc=1.0)
    for _ in range(120):
        rig.sample(-2.0, 5.0)
    assert rig.hold(-2.0, 180.0, 5.0)[-1].soc == pytest.approx(rig.soc, abs=0.03)


def test_a_long_taper_spoils_neither_the_capacity_nor_the_offset(bench):
    rig = tell(bench(soc=0.8, capacity_scale=0.7, resistance_scale=1.6), "li_ion")
    for _ in range(3):
        last = cycle(rig)
    assert last.soh == pytest.approx(0.7, abs=0.05)
    assert abs(last.current_offset_a) < 0.01 * 2.9


@pytest.mark.parametrize("cell", ["a123_lfp", "lfp"])
def test_a_finished_charge_reads_full_from_any_start_on_the_flat(bench, cell):
    rig = tell(bench("a123_lfp", soc=0.5, capacity_scale=0.8), cell)
    rig.estimator.observe_soc(0.3, 0.02)
    assert rig.charge_at(3.6, 0.5, 4200.0, 10.0).soc > 0.97


def test_the_top_knee_shows_lfp_nearly_full_without_a_taper(bench):
    rig = bench("a123_lfp", soc=0.8)
    rig.estimator.observe_soc(0.6, 0.02)
    while rig.cells.voltage_v[0] < 3.55:
        rig.hold(0.3, 10.0, 10.0)
    assert rig.hold(0.0, 180.0, 10.0)[-1].soc == pytest.approx(rig.soc, abs=0.05)


def test_a_charge_that_is_cut_short_is_not_taken_for_full(bench):
    rig = bench(soc=0.6)
    rig.hold(0.0, 60.0, 10.0)
    rig.hold(0.5, 1200.0, 10.0)
    assert rig.hold(0.03, 600.0, 10.0)[-1].soc == pytest.approx(rig.soc, abs=0.02)


def test_lfp_fresh_from_its_charger_is_full_however_high_it_rests(bench):
    rig = tell(bench("a123_lfp", soc=1.0), "lfp")
    assert rig.hold(0.0, 120.0, voltage_v=3.59)[-1].soc > 0.95


@pytest.mark.parametrize("cell", ["nimh_5ah", "nimh"])
def test_a_worn_nickel_pack_is_learned_from_the_peak_of_its_charges(bench, cell):
    rig = tell(bench("nimh_5ah", soc=0.97, wear=1.0), cell)
    for _ in range(3):
        errors, peak_v = [], 0.0
        while rig.soc > 0.2:
            errors += [rig.hold(rate, 60.0, 20.0)[-1].soc - rig.soc for rate in (-0.9, -0.2)]
        while (last := rig.hold(0.5, 120.0, 20.0)[-1]).voltage_v > peak_v - 0.005:
            peak_v = max(peak_v, last.voltage_v)
        assert rig.hold(0.0, 1800.0, 60.0)[-1].soc == pytest.approx(rig.soc, abs=0.03)
    assert np.sqrt(np.mean(np.square(errors))) < 0.06


@pytest.mark.parametrize("soc", [0.3, 0.6, 0.9])
def test_typical_lead_acid_that_is_found_under_load_stays_in_its_band(bench, soc):
    rig = tell(bench("lead_acid_500ah", soc=soc), "lead_acid")
    for rate in (-0.55, -0.3, -0.05) * 4:
        last = rig.hold(rate, 100.0, 5.0)[-1]
        assert abs(last.soc - rig.soc) < 2.0 * last.soc_std
    assert last.soc == pytest.approx(rig.soc, abs=0.1)


@pytest.mark.parametrize(("old", "new"), [(0.3, 0.85), (0.8, 0.4)])
def test_a_swap_between_two_samples_is_noticed(bench, old, new):
    rig = bench(soc=old)
    rig.hold(-0.3, 600.0, 5.0)
    rig.cells.soc[:] = new
    assert rig.hold(-0.3, 180.0, 5.0)[-1].soc == pytest.approx(rig.soc, abs=0.05)


def test_a_bad_first_voltage_after_a_restart_is_rolled_back(bench):
    rig = bench("a123_lfp", soc=1.0)
    rig.hold(0.0, 60.0, 10.0)
    rig.hold(-0.5, 2400.0, 10.0)
    before = rig.hold(0.0, 600.0, 10.0)[-1]
    rig.restart()
    rig.hold(0.0, 1.0, voltage_v=2.7)
    assert rig.hold(0.0, 60.0)[-1].soc == pytest.approx(before.soc, abs=0.01)


def test_a_steady_reading_beside_a_steady_voltage_is_the_sensors_offset(bench):
    rig = bench(soc=0.5)
    rig.offset = 0.1
    last = rig.hold(0.0, 7200.0, 10.0)[-1]
    assert last.current_offset_a == pytest.approx(0.29, abs=0.03)
    assert last.soc == pytest.approx(0.5, abs=0.04)


def export(state, out, *more):
    return main(["export", str(state), "--cell", "li_ion", "--out", str(out), *more])


def test_what_is_learned_survives_a_restart_and_is_exported(bench, tmp_path, capsys):
    rig = tell(bench(soc=0.9, capacity_scale=0.75), "li_ion")
    for _ in range(3):
        cycle(rig)
    learned = rig.estimator.learned_cell()
    rig.restart()
    assert rig.estimator.learned_cell() == learned

    state, out = tmp_path / "pack1_estimation.json", tmp_path / "mine.yaml"
    StateFile(state).save(rig.estimator.snapshot())
    assert export(state, out) == 2
    assert "--capacity" in capsys.readouterr().err
    assert export(state, state, "--capacity", "2.9") == 2
    assert export(state, out, "--capacity", "2.9") == 0
    cell, socs = load_cell(str(out)), np.linspace(0.2, 0.9, 8)
    assert cell.capacity_ah == pytest.approx(0.75 * 2.9, rel=0.05)
    real, typical = (load_cell(name).circuit.ocv(socs) for name in ("panasonic_18650pf", "li_ion"))
    assert np.std(cell.circuit.ocv(socs) - real) < np.std(typical - real)


@pytest.mark.parametrize("text", ["", "{}", '{"format": 1, "crc32": 0, "state": {}}'])
def test_export_refuses_what_is_no_state_and_leaves_it_alone(tmp_path, capsys, text):
    (state := tmp_path / "state.json").write_text(text)
    assert export(state, tmp_path / "mine.yaml", "--capacity", "2.9") == 2
    assert "not the state of an estimation node" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_a_stored_sample_of_what_is_learned_opens_whole():
    pack = Pack(cell=str(STORED / "cell.yaml"), series=2)
    assert pack.model.spread.resistance == 0.3
    state, estimator = StateFile.read(STORED / "state.json"), Estimator(EstimatorSettings(), pack)
    estimator.restore(state)
    again = json.loads(json.dumps(estimator.snapshot()))
    assert again.pop("serial") == state.pop("serial")
    for key, value in state.items():
        assert np.allclose(again[key], value), key


def test_a_typical_cell_without_a_capacity_is_refused():
    with pytest.raises(InputError, match="give the capacity of one cell"):
        PackEstimator("LFP", series=4)
    with pytest.raises(InputError, match="give the capacity of one cell"):
        load_rig("robot_pack", {"pack1.cell": "lfp"})


@pytest.mark.parametrize("scale", [0.3, 2.0])
def test_a_varying_load_shows_an_unknown_resistance_within_half_a_minute(bench, scale):
    rig = bench(soc=0.7, resistance_scale=scale)
    cell = replace(rig.pack.model, spread=Spread(resistance=0.75))
    rig.estimator = Estimator(EstimatorSettings(), Pack.of(cell))
    found = [rig.hold(rate, 2.0, 0.5)[-1] for rate in (-0.2, -0.8) * 8]
    assert found[-1].resistance_ratio == pytest.approx(scale, rel=0.25)


def test_a_voltage_that_is_sampled_apart_from_the_current_shows_no_resistance():
    steps = StepResistance(CellModel(load_cell("panasonic_18650pf")))
    currents = np.random.default_rng(1).uniform(-1.0, 0.0, 60)
    for before, now in pairwise(currents):
        steps.add(1.0, now, 3.7 + 0.05 * (before + now), 25.0)
    assert steps.result() is None
