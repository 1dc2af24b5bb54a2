import json
from math import asinh, exp, sinh

import numpy as np
import pytest

from ampgraph.cli import main
from ampgraph.electrochemistry import plating
from ampgraph.electrochemistry.bpx import is_bpx, read_bpx
from ampgraph.electrochemistry.dfn import Dfn
from ampgraph.electrochemistry.formula import evaluate
from power_common.cell import load_cell
from power_common.errors import InputError

F, R = 96485.33, 8.3145
THERMAL_V = 2 * R * 298.15 / F
SURFACE = 3e5 * 1e-4 * 0.1  # m² of particles in each electrode
FULL_AH = F * 3e4 * 0.5 * 1e-4 * 0.1 * 0.8 / 3600
NEGATIVE, ROOM = "Negative electrode", np.array([25.0])


def description():
    """A cell of version 0, in which nothing but the reactions is slow."""
    layer = {"Thickness [m]": 1e-4, "Porosity": 0.3, "Transport efficiency": 0.2}
    electrode = layer | {
        "Conductivity [S.m-1]": 1e5,
        "Minimum stoichiometry": 0.1,
        "Maximum stoichiometry": 0.9,
        "Maximum concentration [mol.m-3]": 30000,
        "Particle radius [m]": 5e-6,
        "Surface area per unit volume [m-1]": 3e5,
        "Diffusivity [m2.s-1]": 1e-10,
        "Reaction rate constant [mol.m-2.s-1]": 5e-6,
        "Reaction rate constant activation energy [J.mol-1]": 40000,
    }
    cell = {
        "Nominal cell capacity [A.h]": 3.2,
        "Lower voltage cut-off [V]": 3.0,
        "Upper voltage cut-off [V]": 4.2,
        "Electrode area [m2]": 0.05,
        "Number of electrode pairs connected in parallel to make a cell": 2,
    }
    electrolyte = {
        "Initial concentration [mol.m-3]": 1200,
        "Cation transference number": 0.3,
        "Diffusivity [m2.s-1]": 5e-7,
        "Conductivity [S.m-1]": {"x": [0, 4000], "y": [1e3, 1e3]},
    }
    return {
        "Header": {"BPX": 0.1, "Model": "DFN", "Title": "A test cell"},
        "Parameterisation": {
            "Cell": cell,
            "Electrolyte": electrolyte,
            "Separator": layer,
            NEGATIVE: electrode | {"OCP [V]": "0.1 + 0.4 * exp(-80 * (x - 0.1))"},
            "Positive electrode": electrode | {"OCP [V]": "4.4 - x"},
        },
    }


@pytest.fixture
def write(tmp_path):
    def written(section=NEGATIVE, changes=(), encoding="utf-8"):
        data = description()
        data["Parameterisation"][section] |= dict(changes)
        (path := tmp_path / "cell.json").write_text(json.dumps(data), encoding)
        return path

    return written


def exchange_a(x, celsius=25.0):
    arrhenius = exp(40000 / R * (1 / 298.15 - 1 / (celsius + 273.15)))
    return F * 5e-6 * arrhenius * (x * (1 - x)) ** 0.5 * SURFACE


def test_a_formula_is_arithmetic():
    found = evaluate("-2 ** 2 + 3 * tanh(x) / exp(+x)\n - 1e-1", np.array([0.5]))
    assert found[0] == pytest.approx(-4 + 3 * 0.462117 / 1.648721 - 0.1)


@pytest.mark.parametrize(
    "text",
    ["print(x)", "x.real", "[x][0]", "exp(x, x)", "'1'", "y", "x +", "-" * 5000 + "x", "x+" * 6000],
    ids=lambda text: text[:10],
)
def test_anything_else_is_refused_and_not_run(write, capsys, text):
    with pytest.raises(InputError, match=r"cell.json: Parameterisation: Negative electrode: OCP"):
        read_bpx(write(changes={"OCP [V]": text}))
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("section", "changes", "words"),
    [
        (NEGATIVE, {"OCP [V]": "9 ** 9 ** 9 ** 9"}, "must lie between"),
        (NEGATIVE, {"OCP [V]": {"x": [0, 1], "y": [1]}}, "the same number"),
        (NEGATIVE, {"Thickness [m]": 85}, r"Thickness \[m\] is 85"),
        (NEGATIVE, {"Porosity": None}, "'Porosity' is missing"),
        (NEGATIVE, {"Porosity": float("nan")}, "Porosity is nan"),
        (NEGATIVE, {"Maximum stoichiometry": 0.7}, "positive electrode holds 1.33 times"),
        ("Cell", {"Nominal cell capacity [A.h]": 3200}, "nominal capacity"),
        ("Cell", {"Upper voltage cut-off [V]": 3.6}, "cut-offs"),
    ],
)
def test_a_wrong_value_is_named(write, section, changes, words):
    with pytest.raises(InputError, match=words):
        read_bpx(write(section, changes))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_version_0_is_read(write, encoding):
    cell = read_bpx(path := write(encoding=encoding))
    assert is_bpx(path)
    assert (cell.salt_mol_m3, cell.capacity_ah) == (1200, pytest.approx(FULL_AH))


@pytest.mark.parametrize("halves", [False, True])
def test_the_voltage_is_butler_volmers(write, halves):
    whole = description()["Parameterisation"][NEGATIVE]
    half = whole | {"Surface area per unit volume [m-1]": 1.5e5}
    cell = read_bpx(write(changes={"Particle": {"a": half, "b": half}} if halves else {}))
    step = Dfn(cell, ROOM, np.array([0.5]), charging=True).step(3.0, 0.01)
    drop_v = THERMAL_V * asinh(3.0 / 2 / exchange_a(0.5))
    assert step.anode_v[0] == pytest.approx(0.1 - drop_v, abs=3e-4)
    assert step.voltage_v[0] == pytest.approx(3.8 + 2 * drop_v, abs=5e-4)


def test_a_spheres_surface_leads_its_mean_by_a_fifteenth(write):
    """Of the time R²/D, at a steady current. The positive's OCP shows it, at 1 V a unit."""
    changes = {"Diffusivity [m2.s-1]": 1e-14, "Reaction rate constant [mol.m-2.s-1]": 1.0}
    cell = read_bpx(write("Positive electrode", changes))
    model = Dfn(cell, ROOM, np.array([0.2]), charging=True)
    *_, step = (model.step(FULL_AH, 90.0) for _ in range(20))
    mean, lead = 0.9 - 0.8 * 0.7, 0.8 / 3600 * 2500 / 15
    assert (step.voltage_v + step.anode_v)[0] == pytest.approx(4.4 - mean + lead, abs=0.001)


@pytest.mark.parametrize("celsius", [0.0, 25.0])
def test_the_map_holds_the_anode_at_its_margin(write, celsius):
    thermal_v = 2 * R * (celsius + 273.15) / F
    most_a = 2 * exchange_a(0.86, celsius) * sinh((0.1 - plating.MARGIN_V) / thermal_v)
    grid = read_bpx(write()), np.array([celsius]), np.array([0.95]), 5.0
    for rates in (plating.continuous_rates, plating.pulse_rates):
        assert rates(*grid)[0, 0] == pytest.approx(most_a / FULL_AH, rel=0.02)


def test_fit_writes_a_cell_with_its_own_map(write, tmp_path):
    out = tmp_path / "cell.yaml"
    assert main(["fit", str(write()), "--out", str(out), "--set", "limits.max_charge_a=4"]) == 0
    cell = load_cell(str(out))
    assert (cell.chemistry, cell.capacity_ah) == ("li_ion", pytest.approx(FULL_AH, rel=1e-3))
    assert cell.circuit.ocv(0.5) == pytest.approx(3.8, abs=0.005)
    assert cell.charge_map.rate(0.2, 30.0) == pytest.approx(4 / FULL_AH, rel=0.01)
    assert cell.charge_map.rate(0.2, 45.0) == 0.1


@pytest.mark.parametrize("more", [["--capacity", "3"], ["--chemistry", "nimh"], ["drive.csv"]])
def test_fit_refuses_what_is_for_logs(write, tmp_path, more):
    assert main(["fit", str(write()), *more, "--out", str(tmp_path / "cell.yaml")]) == 2
    assert not (tmp_path / "cell.yaml").exists()
