"""`ampgraph compare`."""

import csv
import subprocess
import sys

import pytest

from ampgraph.cli import main


def compare(folder, *options):
    (folder / "hop.csv").write_text("time (s),speed (km/h)\n0,0\n10,36\n20,0")
    fixed = ["--cycle", str(folder / "hop.csv"), "--set", "simulator.car.plug_in=false"]
    return main(["compare", "electric_vehicle", *fixed, "--out", str(folder / "out"), *options])


def test_every_combination_gets_a_row_and_a_curve(tmp_path, capsys):
    bodies = "simulator.car.body={mass_kg: 1000, drag_coefficient: 0},{mass_kg: 2000}"
    assert compare(tmp_path, "--vary", bodies, "--vary", "simulator.ambient_c=-10,25") == 0
    rows = list(csv.DictReader((tmp_path / "out" / "compare.csv").read_text().splitlines()))
    assert [row["simulator.ambient_c"] for row in rows] == ["-10", "25"] * 2
    assert [round(float(row["mass_kg"]), -2) for row in rows] == [1300, 1300, 2300, 2300]
    assert [bool(row["lost_wh.drag"]) for row in rows] == [False, False, True, True]
    assert [bool(row["lost_wh.climate"]) for row in rows] == [True, False] * 2
    assert "wh_per_km" in capsys.readouterr().out
    assert "<img" in (tmp_path / "out" / "compare.html").read_text()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("pack1.parallel", "with its values"),
        ("pack1.parallel=4,,6", "with its values"),
        ("pack1.parallel=4,many", "pack1.parallel=many"),
        ("pack1.paralel=4,6", "did you mean 'parallel'"),
        ("pack1.parallel=4,4.0", "the same rig"),
        (f"simulator.seed={','.join(map(str, range(201)))}", "limit of 200"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_variant_is_refused_before_any_runs(tmp_path, capsys, vary, message):
    assert compare(tmp_path, "--vary", vary) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_table_does_not_depend_on_how_many_run_at_once(tmp_path):
    tables = []
    for jobs in ("1", "3"):
        assert compare(tmp_path, "--vary", "pack1.parallel=50,30,40", "--jobs", jobs) == 0
        tables.append((tmp_path / "out" / "compare.csv").read_text())
    assert tables[0] == tables[1]
    assert [row[0] for row in csv.reader(tables[0].splitlines()[1:])] == ["50", "30", "40"]
    assert compare(tmp_path, "--vary", "pack1.parallel=50,30", "--jobs", "0") == 2


def test_the_runs_start_before_plotting_is_imported():
    check = "import sys, ampgraph.commands.compare; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_another_file_of_that_name_is_kept(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "compare.csv").write_text("mine")
    assert compare(tmp_path, "--vary", "pack1.parallel=40,50") == 2
    assert (tmp_path / "out" / "compare.csv").read_text() == "mine"
