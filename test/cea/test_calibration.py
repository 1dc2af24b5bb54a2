import numpy as np
import pytest

from ampgraph.cli import main
from power_common.cell import load_cell
from power_common.cell.plate_tables import OxygenCurves
from vehicle_sim.cells.nickel_plate import CHEMISTRIES

SLOPE_V_PER_C = {"discharge": 0.0005, "charge": -0.001}
CD_AH = 40.0


def plate_v(name, soc, rate_h, temperature_c):
    """A made-up plate, simple enough to calibrate by hand."""
    base_v = 0.2 * soc - 0.2 / rate_h if name == "discharge" else 0.2 + 0.1 * soc + 0.2 / rate_h
    return base_v + SLOPE_V_PER_C[name] * (temperature_c - 22)


def oxygen_rate(potential_v, temperature_c):
    return 0.01 * np.exp((potential_v + 0.001 * (temperature_c - 22) - 0.3) / 0.03)


def write_log(path, temperature_c, rates_h=(5, 20), overcharge=True):
    rows, random = [], np.random.default_rng(0)
    for rate_h in rates_h:
        soc, current_a, drawn_ah = 1.0, 45 / rate_h, 0.0
        while soc > 0:
            potential_v = plate_v("discharge", soc, rate_h, temperature_c)
            rows.append((-current_a, potential_v))
            soc -= (current_a + 45 * oxygen_rate(potential_v, temperature_c)) / 120 / CD_AH
            drawn_ah += current_a / 120
        rows += [(0.0, 0.1)] * 60
        for _ in range(round(1.45 * drawn_ah / current_a * 120)):
            potential_v = plate_v("charge", soc, rate_h, temperature_c)
            rows.append((current_a, potential_v))
            soc += (current_a - 45 * oxygen_rate(potential_v, temperature_c)) / 120 / CD_AH
    for rate in (0.01, 0.02, 0.04, 0.07, 0.1) if overcharge else ():
        potential_v = 0.3 + 0.03 * np.log(rate / 0.01) - 0.001 * (temperature_c - 22)
        rows += [(45 * rate, potential_v)] * 120
    current_a, potential_v = (np.array(rows) + random.normal(0, [0.005, 3e-4], (len(rows), 2))).T
    time_s = 30.0 * np.arange(len(rows))
    table = np.c_[time_s, potential_v + 1.15, current_a, time_s * 0 + temperature_c, potential_v]
    header = "time_s,voltage_v,current_a,temperature_c,positive_plate_v"
    np.savetxt(path, table, fmt="%.5f", delimiter=",", header=header, comments="")
    return str(path)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    logs = [write_log(folder / f"{t}.csv", t) for t in (22, 0, 50)]
    assert main(["calibrate", *logs, "--out", str(folder / "cell.yaml")]) == 0
    return load_cell(str(folder / "cell.yaml")).plate


@pytest.mark.parametrize("name", ["discharge", "charge"])
def test_logs_give_back_the_plates_tables_and_minus_its_slope(tables, name):
    table = getattr(tables, name)
    assert table.rates_h == (5, 20)
    expected_v = plate_v(name, np.array(table.soc)[:, None], np.array([5, 20]), 22)
    assert np.array(table.potential_v) == pytest.approx(expected_v, abs=0.001)
    assert table.k_v_per_c == pytest.approx([-SLOPE_V_PER_C[name]] * 2, abs=2e-5)
    assert table.bend_v_per_c2 == pytest.approx([0, 0], abs=1e-6)


def test_logs_give_back_the_capacity_and_the_oxygen_current(tables):
    assert tables.capacity_ratio == pytest.approx(CD_AH / 45, abs=0.003)
    for point in [(0.32, 22), (0.36, 0), (0.3, 40), (0.27, 22)]:
        assert OxygenCurves(tables.oxygen).rate(*point) == pytest.approx(
            oxygen_rate(*point), rel=0.05
        )


def test_a_partial_calibration_says_what_it_lacks(tmp_path):
    log = write_log(tmp_path / "a.csv", 22, rates_h=[10], overcharge=False)
    assert main(["calibrate", log, "--out", str(tmp_path / "cell.yaml")]) == 0
    notes = " ".join(load_cell(str(tmp_path / "cell.yaml")).notes)
    assert "no oxygen current" in notes
    assert "10 h discharge was run at one temperature" in notes


def test_the_plates_ohmic_drop_is_found_where_it_has_one(calibrated, tables):
    true_v = CHEMISTRIES["nicd"].plate_v_per_rate
    assert load_cell(str(calibrated)).plate.drop_v == pytest.approx(true_v, rel=0.2)
    assert tables.drop_v == 0  # the made-up plate's oxygen goes by the potential as it is read


def test_the_shipped_calibration_is_that_of_the_simulated_cell(calibrated):
    fresh, shipped = load_cell(str(calibrated)).plate, load_cell("nicd_45ah_simulated").plate
    for name in ("discharge", "charge"):
        expected_v = np.array(getattr(fresh, name).potential_v)
        assert np.array(getattr(shipped, name).potential_v) == pytest.approx(expected_v, abs=3e-4)


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ([], "either logs or --simulate"),
        (["hot.csv", "--simulate"], "either logs or --simulate"),
        (["hot.csv"], "no full constant-current discharge near 22 C"),
        (["plain.csv"], "add a positive_plate_v column"),
        (["--simulate", "--cell", "leaf_lmo"], "no nickel plate"),
        (["--simulate", "--rates", "0"], "use 0.5 to 200"),
        (["hot.csv", "--out", "hot.csv"], "is one of the logs"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(tmp_path, monkeypatch, capsys, words, cure):
    monkeypatch.chdir(tmp_path)
    write_log(tmp_path / "hot.csv", 50, rates_h=[5])
    (tmp_path / "plain.csv").write_text(
        "time_s,voltage_v,current_a\n0,1.3,-1\n1,1.3,-1\n2,1.3,-1\n"
    )
    assert main(["calibrate", "--out", "cell.yaml", *words]) == 2
    assert cure in capsys.readouterr().err
    assert not (tmp_path / "cell.yaml").exists()
