"""What `import ampgraph` offers."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ampgraph
from ampgraph.cli import main

PAGE = (Path(__file__).parents[2] / "docs/how-to/python.md").read_text("utf-8")
CELL = "panasonic_18650pf"


@pytest.fixture
def log():
    """Two cells that give 1C for ten minutes."""
    time_s = np.arange(600.0)
    cell_v = 3.9 - 0.15 * time_s / 600.0
    return {
        "time_s": time_s,
        "voltage_v": 2.0 * cell_v,
        "current_a": np.full(600, -2.9),
        "cell1_v": cell_v + 0.01,
        "cell2_v": cell_v - 0.01,
    }


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), {})
    assert ampgraph.load_cell("my_cell.yaml").capacity_ah == 2.9


def test_importing_loads_neither_ros_nor_plotting():
    program = "import sys, ampgraph; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=60)
    assert not {"rclpy", "matplotlib", "scipy", "rosbags", "can"} & set(loaded.split())


def test_the_command_the_function_and_the_estimator_agree(log, tmp_path):
    path, out = tmp_path / "log.csv", tmp_path / "soc.csv"
    pd.DataFrame(log).iloc[:, :3].to_csv(path, index=False)
    assert main(["estimate", str(path), "--cell", CELL, "--series", "2", "--out", str(out)]) == 0
    samples = pd.DataFrame(ampgraph.read_log(path))
    table = pd.DataFrame(ampgraph.estimate(samples, CELL, series=2))
    assert table["soc"].to_numpy() == pytest.approx(pd.read_csv(out)["soc"], abs=1e-5)
    estimator = ampgraph.PackEstimator(CELL, series=2)
    assert [estimator.update(*row).soc for row in samples.to_numpy()] == list(table["soc"])


def test_cell_columns_reach_the_estimator(log):
    result = ampgraph.estimate(log, CELL, series=2)
    assert result["highest_cell_v"] - result["lowest_cell_v"] == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"voltage_v": [7.0]}, {}, "voltage_v one value for each"),
        ({"current_a": ["x"] * 600}, {}, "current_a holds something other"),
        ({}, {"series": 5}, "series"),
        ({}, {"series": 0}, "series is 0"),
        ({}, {"initial_sco": 0.5}, "did you mean 'initial_soc'"),
    ],
)
def test_bad_input_is_refused_by_name(log, columns, options, words):
    with pytest.raises(ampgraph.InputError, match=words):
        ampgraph.estimate(log | columns, CELL, **{"series": 2} | options)


def test_an_unknown_option_of_the_reader_is_refused():
    with pytest.raises(ampgraph.InputError, match="did you mean 'time_unit'"):
        ampgraph.read_log("log.csv", time_units="ms")
