"""`ampgraph fit` and `ampgraph estimate`, on logs of a cell whose circuit is known."""

import numpy as np
import pytest

from ampgraph.cli import main
from power_common.cell import load_cell

CAPACITY_AH, R0_OHM, R1_OHM, TAU_S = 2.0, 0.03, 0.02, 40.0
COLUMNS = ("time_s", "voltage_v", "current_a", "temperature_c")
FIT = ("--chemistry", "li_ion", "--capacity", CAPACITY_AH)


def ocv_v(soc):
    return 3.4 + 0.6 * soc + 0.15 * soc**2 - 0.3 * np.exp(-soc / 0.05)


def respond(current_a, step_s, first_soc=1.0):
    """Give the columns of a log, and the true SOC."""
    soc = first_soc + np.cumsum(current_a) * step_s / 3600.0 / CAPACITY_AH
    keep, lagged_a = np.exp(-step_s / TAU_S), [0.0]
    for now_a in current_a:
        lagged_a.append(keep * lagged_a[-1] + (1.0 - keep) * now_a)
    voltage_v = ocv_v(soc) + R0_OHM * current_a + R1_OHM * np.array(lagged_a[1:])
    voltage_v += np.random.default_rng(1).normal(0.0, 0.0005, len(soc))
    values = (step_s * np.arange(len(soc)), voltage_v, current_a, np.full(len(soc), 25.0))
    return dict(zip(COLUMNS, values, strict=True)), soc


def drive(seed, first_soc=1.0, count=4800):
    loads_a = np.random.default_rng(seed).uniform(-3.2, 0.6, count // 20)
    return respond(np.append(np.zeros(10), np.repeat(loads_a, 20)), 1.0, first_soc)


def write(path, columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.5f", ",", header=",".join(columns), comments="")
    return path


def call(*words):
    return main([str(word) for word in words])


def estimate(folder, cell, columns, *options):
    log, out = write(folder / "log.csv", columns), folder / "out.csv"
    assert call("estimate", log, "--cell", cell, "--out", out, *options) == 0
    return np.genfromtxt(out, delimiter=",", names=True)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    slow, _ = respond(np.append(0.0, np.full(1195, -0.1)), 60.0)
    return write(folder / "slow.csv", slow), write(folder / "drive.csv", drive(1)[0])


@pytest.fixture(scope="module")
def cell(logs):
    path = logs[0].with_name("mine.yaml")
    assert call("fit", *logs, *FIT, "--out", path) == 0
    return path


def test_fit_finds_the_ocv_and_the_resistance_and_draws_them(cell):
    circuit = load_cell(str(cell)).circuit
    soc = np.linspace(0.2, 0.85, 14)
    discharging_v = circuit.ocv(soc) - circuit.hysteresis(soc)
    assert discharging_v == pytest.approx(ocv_v(soc), abs=0.004)
    carried_a = [2.0, *circuit.lagged_after([0.0] * 4, 2.0, 20.0)]
    after_20_s_ohm = np.dot(circuit.resistances(0.5, 25.0), carried_a) / 2.0
    assert after_20_s_ohm == pytest.approx(R0_OHM + R1_OHM * (1.0 - np.exp(-0.5)), rel=0.05)
    assert cell.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_the_cell_file_says_what_was_assumed_and_is_not_covered(cell):
    fitted = load_cell(str(cell))
    notes = "\n".join(fitted.notes)
    for phrase in ("taken to start full", "not covered: other temp", "not covered: a charge"):
        assert phrase in notes
    assert fitted.source == "Fitted to slow.csv, drive.csv"


def test_a_packs_partial_log_with_reversed_sign_and_no_temperature_fits_one_cell(tmp_path, capsys):
    columns, _ = drive(1, first_soc=0.8, count=3000)
    columns["voltage_v"] *= 6
    columns["current_a"] *= -3
    del columns["temperature_c"]
    log, out = write(tmp_path / "pack.csv", columns), tmp_path / "cell.yaml"
    options = ("--series", 6, "--parallel", 3, "--initial-soc", 0.8, "--temperature", 24)
    limits = ("--set", "limits.max_discharge_a=30", "--set", "limits.empty_v=2")
    assert call("fit", log, *FIT, *options, *limits, "--out", out) == 0
    said = capsys.readouterr().out
    for phrase in ("sign was reversed", "taken as 24 °C", "not covered: SOC under"):
        assert phrase in said
    fitted = load_cell(str(out))
    assert fitted.circuit.ocv(0.6) == pytest.approx(ocv_v(0.6), abs=0.02)
    assert fitted.limits.discharge_current_a.trip == 45.0  # 1.5 times the rating, as is typical
    assert fitted.limits.low_voltage_v.trip == 1.9


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (("--chemistry", "li_ion"), "--capacity"),
        (("--chemistry", "lithium", "--capacity", 2), "li_ion"),
        (("--chemistry", "li_ion", "--capacity", 0.5), "check --capacity"),
        ((*FIT, "--series", 4), "--series"),
        ((*FIT, "--initial-soc", 80), "initial_soc"),
        ((*FIT, "--first", 5), "too short"),
        ((*FIT, *("--temperature", 5) * 3), "once for each"),
        ((*FIT, "--set", "limits.full_v=high"), "expected a number"),
        ((*FIT, "--set", "circuit.soc=1"), "only limits"),
        ((*FIT, "--plot", "fit.txt"), ".png"),
    ],
)
def test_fit_refuses_with_the_cure_and_writes_nothing(logs, tmp_path, capsys, options, cure):
    assert call("fit", *logs, *options, "--out", tmp_path / "cell.yaml") == 2
    assert cure in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_neither_command_overwrites_its_log(logs, capsys):
    before = logs[1].read_bytes()
    assert call("fit", logs[1], *FIT, "--out", logs[1]) == 2
    assert call("estimate", logs[1], "--cell", "panasonic_18650pf", "--out", logs[1]) == 2
    assert capsys.readouterr().err.count("another name") == 2
    assert logs[1].read_bytes() == before


def test_neither_command_writes_into_a_bags_folder(tmp_path, capsys):
    out = tmp_path / "metadata.yaml"
    assert call("fit", tmp_path, *FIT, "--out", out) == 2
    assert call("estimate", tmp_path, "--cell", "panasonic_18650pf", "--out", out) == 2
    assert capsys.readouterr().err.count("another name") == 2


def test_estimate_writes_a_row_for_each_sample_and_corrects_the_guess(cell, tmp_path):
    columns, soc = drive(2, first_soc=0.9, count=4000)
    columns["current_a"] = columns["current_a"] + 0.03
    found = estimate(tmp_path, cell, columns, "--initial-soc", 0.2)
    assert found["time_s"] == pytest.approx(columns["time_s"])
    assert found["soc"] == pytest.approx(soc, abs=0.015)
    assert (np.abs(found["soc"] - soc) < 2.0 * found["soc_std"]).all()


def test_a_packs_log_gives_the_soc_of_one_of_its_cells(cell, tmp_path):
    columns, _ = drive(2, first_soc=0.7, count=600)
    one = estimate(tmp_path, cell, columns)
    columns["voltage_v"] *= 12
    columns["current_a"] *= -8
    options = ("--series", 12, "--parallel", 4, "--capacity", 4, "--discharge-positive")
    many = estimate(tmp_path, cell, columns, *options)
    assert many["soc"] == pytest.approx(one["soc"], abs=1e-4)
    assert many["energy_wh"] == pytest.approx(96 * one["energy_wh"], rel=1e-3)


@pytest.mark.parametrize(
    ("kept", "every", "worst"), [(2, 1, 0.15), (3, 1, 0.015), (4, 60, 0.06)], ids=str
)
def test_a_poorer_log_gives_a_wider_band_that_still_holds(cell, tmp_path, kept, every, worst):
    columns, soc = drive(3, first_soc=0.9, count=4000)
    found = estimate(tmp_path, cell, {name: columns[name][::every] for name in COLUMNS[:kept]})
    errors = np.abs(found["soc"] - soc[::every])
    assert errors.max() < worst
    assert (errors < 2.0 * found["soc_std"]).mean() > 0.9


def test_bad_samples_keep_their_rows_and_are_reported(cell, tmp_path, capsys):
    columns, _ = drive(2, first_soc=0.8, count=1200)
    clean = estimate(tmp_path, cell, columns)
    columns["voltage_v"][[300, 400]] = 0.0, 65.535
    columns["voltage_v"][700:820] = np.nan
    columns["temperature_c"][500] = -100.0
    columns["current_a"][600] = 3276.7
    found = estimate(tmp_path, cell, columns)
    assert found["soc"] == pytest.approx(clean["soc"], abs=0.003)
    said = capsys.readouterr().err
    for problem in ("voltage", "temperature", "current"):
        assert f"implausible {problem}" in said
    assert "no voltage" in said
