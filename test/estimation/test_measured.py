"""Accuracy on measured cells. The reference is always the tester's count of charge."""

import numpy as np
import pytest

import accuracy
import gauge
import other_cells
from ampgraph.fitting.records import make_record
from ampgraph.fitting.regression import predict
from driver_nodes.logs import read_log
from power_common.cell import Pack, load_cell


@pytest.fixture(scope="module")
def panasonic(data):
    return data / "panasonic_18650pf"


@pytest.fixture(scope="module")
def checked(panasonic):
    """The shipped cell's trials on drives that its fit has not seen."""
    pack = Pack(cell="panasonic_18650pf")
    logs = [read_log(p) for p in panasonic.glob("check/*.mat") if "discharge" not in p.name]
    return {(log.name, case): accuracy.ours(pack, log, case) for log in logs for case in "AB"}


def _at(checked, *prefixes):
    return [trial for (name, _), trial in checked.items() if name.startswith(prefixes)]


def test_unseen_drives_beat_a_well_tuned_plain_ekf(checked):
    """Such a filter was measured at 1.12, 2.62, 3.46 and 10.70 points."""
    mild = [trial.rms for trial in _at(checked, "0", "10", "25")]
    assert len(mild) == 8
    assert np.mean(mild) < 0.72
    assert max(mild) < 1.35
    assert max(trial.rms for trial in _at(checked, "n10")) < 2.3
    assert max(trial.rms for trial in _at(checked, "n20")) < 1.2


def test_the_reported_deviation_covers_the_error_and_is_narrow(checked):
    assert np.concatenate([trial.covered for trial in checked.values()]).mean() > 0.95
    stds = [trial.std[trial.scored] for trial in _at(checked, "0", "10", "25")]
    assert np.median(np.concatenate(stds)) < 1.5


@pytest.mark.parametrize("case", "AB")
def test_raw_samples_score_as_their_averages_do(panasonic, checked, case):
    log = read_log(panasonic / "check" / "10degC_us06.mat")
    raw = accuracy.ours(Pack(cell="panasonic_18650pf"), log, case, raw=True)
    assert raw.rms == pytest.approx(checked[log.name, case].rms, abs=0.1)


def test_one_slow_test_and_one_drive_are_enough(panasonic, tmp_path):
    slow, known, unseen = (
        read_log(panasonic / "fit" / f"25degC_{name}.mat") for name in ("c20", "cycle1", "cycle3")
    )
    cell = load_cell("panasonic_18650pf")
    pack = accuracy.fitted((make_record(log, cell) for log in (slow, known)), tmp_path / "c.yaml")
    for case in "AB":
        trial = accuracy.ours(pack, unseen, case)
        assert trial.rms < 0.6
        assert trial.covered.mean() > 0.9


@pytest.mark.parametrize(
    ("name", "shipped", "fitted", "drive", "most"),
    [
        ("Samsung 20R", "panasonic_18650pf", ["Samsung 30Q"], "25degC_FUDS*", 4.0),
        ("About:Energy 18650", "a123_lfp", [], "25degC_c2.*", 7.0),
    ],
)
def test_a_cell_left_out_of_the_typical_one_stays_in_its_band(
    data, name, shipped, fitted, drive, most
):
    measured = gauge.CELLS[name]
    others = [load_cell(shipped), *(gauge.CELLS[other].fitted() for other in fitted)]
    typical = gauge.blend(others).resized(measured.capacity_ah)
    (path,) = measured.paths(f"check/{drive}")
    for case in "AB":
        trial = accuracy.ours(Pack.of(typical), gauge.read(path), case)
        assert trial.rms < most
        assert trial.covered.mean() > 0.9


def test_a_cell_fitted_in_a_room_keeps_its_resistance_when_warm(data):
    """With an Arrhenius law alone, the resistance would halve; the measured one hardly falls."""
    measured = gauge.CELLS["Samsung 20R"]
    (warm,) = measured.records("fit/45degC*")
    errors_v = warm.voltage_v - predict(measured.fitted("fit/25degC*").circuit, warm)
    assert np.sqrt(np.mean(errors_v[warm.soc > 0.2] ** 2)) < 0.03


def test_the_energy_left_is_what_unseen_drives_go_on_to_deliver(panasonic):
    paths = (panasonic / "check" / f"{name}.mat" for name in ("10degC_us06", "25degC_hwfet"))
    errors = [gauge.energy_error(Pack(), gauge.read(path)) for path in paths]
    assert np.mean(errors) < 4.0
    assert max(errors) < 5.0


def test_the_shipped_cell_learns_the_real_cells_lost_capacity(panasonic):
    log = read_log(panasonic / "check" / "25degC_1c_discharge_aged.mat")
    found = accuracy.estimates(log, Pack(), accuracy.EstimatorSettings(), accuracy.Problems())
    *_, last = found
    assert last.soh < 0.99
    assert last.soc < 0.12  # counting against the rated capacity would leave 0.16


def test_lfp_is_followed_from_full_and_stays_unsure_on_the_flat(data, tmp_path):
    whole, wrong_starts = other_cells.lfp(data, tmp_path)
    assert whole.rms(slice(len(whole.soc) // 2, None)) < 2.0
    for run in wrong_starts:
        assert run.std[:600].min() > 5.0
        assert run.covered > 0.9
        assert abs(run.soc[-1] - run.counted[-1]) < 3.0


def test_lead_acid_fitted_on_five_days_predicts_the_later_discharges(data, tmp_path):
    discharges = other_cells.lead_acid(data, tmp_path)
    assert len(discharges) == 3
    for _, errors_v, last_soc in discharges:
        assert np.sqrt(np.mean(errors_v**2)) < 0.15
        assert last_soc < 10.0


def test_nimh_is_fitted_and_followed_both_ways(data, tmp_path):
    runs = other_cells.nimh(data, tmp_path)
    assert runs["the fitted pack, discharge"].rms() < 2.0
    assert runs["the fitted pack, charge"].rms() < 2.5
    assert runs["the fitted pack, found on charge"].covered > 0.9
    assert runs["an AA cell, discharge"].rms() < 3.0
    assert runs["an AA cell, discharge"].covered > 0.9
    assert runs["the fitted pack, charge"].soc[-1] > 99.0
