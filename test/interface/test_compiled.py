"""The compiled copy of the estimator gives what the plain modules give, to the last bit."""

import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import ampgraph
from ampgraph.cli import main
from ampgraph.compiling.building import write_copies
from power_common import compiled
from power_common.cell import load_cell
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.circuit_cells import CircuitCells

PIPELINE = "ampgraph.interface.pipeline"
CELLS = [
    "panasonic_18650pf",
    "li_ion",
    "a123_lfp",
    "lead_acid_500ah",
    "nimh_5ah",
    "capacitor_3000f",
    "nicd_45ah_simulated",
]
PHASES = [0, 0.02, 0.03, 0.4, 0.41, 0.5, 0.51, 0.95, 1]
RATES = [0, 0, -0.29, -0.29, 0, 0, 0.29, 0.25, 0]
ESTIMATE = """\
import pickle, sys
import ampgraph
from power_common import compiled
found = [ampgraph.estimate(log, **options) for log, options in pickle.load(sys.stdin.buffer)]
file = compiled.module("ampgraph.interface.pipeline").__file__
pickle.dump((file, [(dict(x), x.warnings) for x in found]), sys.stdout.buffer)
"""


def cycled(name, series, count):
    """Rest, a rough discharge to near empty, rest and a charge to full, with a tap on each cell."""
    cell, random = load_cell(name), np.random.default_rng(1)
    cells, step_s = CircuitCells(cell, series, CellCondition(), 25.0, random), 30_000.0 / count
    rates = np.interp(np.arange(count) / count, PHASES, RATES)
    rates *= 1.0 + 0.3 * random.normal(size=count) * (rates < 0.0)
    taps_v = []
    for rate in rates.tolist():
        cells.step(rate * cell.capacity_ah, step_s, 25.0)
        taps_v.append(np.minimum(cells.voltage_v, cell.limits.high_voltage_v.trip))
    columns = {f"cell{n}_v": tap_v for n, tap_v in enumerate(np.transpose(taps_v), 1)}
    return columns | {
        "time_s": np.arange(count) * step_s,
        "voltage_v": np.sum(taps_v, axis=1),
        "current_a": rates * cell.capacity_ah,
        "temperature_c": 25.0 + 8.0 * np.sin(np.arange(count) / 400.0),
    }


def with_faults(log):
    """Give the log with one fault after another, of each sensor and of the clock."""
    log = {name: values.copy() for name, values in log.items()}
    count = len(log["time_s"])
    faults = [
        ("voltage_v", lambda x: x * np.nan),
        ("current_a", lambda x: x * np.nan),
        ("current_a", lambda x: -x),
        ("current_a", lambda x: x * (np.arange(len(x)) % 4 > 0)),
        ("current_a", lambda x: x + 655.36),
        ("voltage_v", lambda x: x * 0 + 65.535),
        ("voltage_v", lambda x: x * 1.1),
        ("temperature_c", lambda x: x * 0 + 85.0),
        ("temperature_c", lambda x: x - 40.0),
        ("cell1_v", lambda x: x + 0.5),
        ("cell2_v", lambda x: x * 0 + x[0]),
        ("time_s", lambda x: x - 500.0),
        ("time_s", lambda x: x * np.nan),
        ("present", lambda x: x * 0),
    ]
    log["present"] = np.ones(count)
    for number, (name, change) in enumerate(faults, 1):
        rows = slice(number * count // 18, number * count // 18 + count // 50)
        log[name][rows] = change(log[name][rows])
    log["time_s"][15 * count // 18 :] += 86_400.0
    log["serial"] = ["A" if row < 16 * count // 18 else "B" for row in range(count)]
    log["cell1_c"] = log["temperature_c"] + 1.0
    return log


def simulated_cases(count):
    for name in CELLS:
        log = cycled(name, 3, count)
        if load_cell(name).plate:
            log["positive_plate_v"] = log["cell1_v"] - 0.9
        pack = {"cell": name, "series": 3, "capacity_ah": load_cell(name).capacity_ah}
        yield log, pack | {"reserve_wh": 0.3 * pack["capacity_ah"]}
        yield with_faults(log), pack | {"initial_soc": 0.2}


def measured_cases(data):
    logs = {
        "panasonic_18650pf": sorted((data / "panasonic_18650pf/fit").glob("*_cycle1.mat")),
        "a123_lfp": [data / "a123_lfp/25degC_dynamic.csv"],
        "li_ion": [data / "ageing/nasa/b0005_life.csv.gz"],
    }
    for name, paths in logs.items():
        capacity_ah = 2.0 if name == "li_ion" else None
        yield from ((path, {"cell": name, "capacity_ah": capacity_ah}) for path in paths)


def compare(cases):
    """Give the file that the copy was loaded from, which takes a process of its own."""
    command, env = [sys.executable, "-c", ESTIMATE], os.environ | {"AMPGRAPH_PLAIN": ""}
    ran = subprocess.run(
        command, input=pickle.dumps(cases), stdout=subprocess.PIPE, env=env, check=True, timeout=300
    )
    file, results = pickle.loads(ran.stdout)
    for (log, options), (columns, warnings) in zip(cases, results, strict=True):
        plain = ampgraph.estimate(log, **options)
        np.testing.assert_equal(columns, dict(plain), err_msg=str(options))
        assert warnings == plain.warnings
    return file


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("AMPGRAPH_PLAIN", "1")
    return compiled.folder_of("estimate")


def test_the_rewritten_source_gives_the_same_results(folder):
    write_copies("estimate", folder)
    assert compare(list(simulated_cases(400))) == str(folder / "ampgraph/interface/pipeline.py")


def test_mypyc_accepts_the_source_and_a_missing_compiler_is_named(folder, monkeypatch, capsys):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert main(["compile", "--only", "estimate"]) == 1
    said = capsys.readouterr().err
    assert "takes a C compiler" in said
    assert "no-such-compiler" in said.splitlines()[-1]
    assert not any(folder.parent.iterdir())


@pytest.mark.campaign
def test_the_compiled_copy_gives_the_same_results(folder, data):
    assert main(["compile", "--only", "estimate"]) == 0
    file = compare([*simulated_cases(6000), *measured_cases(data)])
    assert file.startswith(str(folder))
    assert not file.endswith(".py")


def test_without_a_build_the_plain_module_is_used(monkeypatch, capsys):
    monkeypatch.delenv("AMPGRAPH_PLAIN")
    assert compiled.module(PIPELINE).__name__ == PIPELINE
    assert not capsys.readouterr().err


def test_a_build_of_other_sources_is_not_used(folder, monkeypatch, capsys):
    monkeypatch.delenv("AMPGRAPH_PLAIN")
    write_copies("estimate", folder)
    manifest = json.loads((folder / compiled.MANIFEST).read_text())
    manifest["battery_nodes/estimation/filter/tuning.py"] += 1
    (folder / compiled.MANIFEST).write_text(json.dumps(manifest))
    assert compiled.module(PIPELINE).__name__ == PIPELINE
    assert "run 'ampgraph compile'" in capsys.readouterr().err
