"""The compiled copy of the simulator gives what the plain modules give, to the last bit."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from ampgraph.cli import main
from ampgraph.compiling.building import write_copies
from ampgraph.engines.record import simulate
from power_common import compiled

SIMULATE = """\
import pickle, sys
from ampgraph.engines.record import simulate
from power_common import compiled
runs = [simulate(*case) for case in pickle.load(sys.stdin.buffer)]
file = compiled.module("vehicle_sim.worlds.catalog").__file__
pickle.dump((file, [(dict(run.topics), run.results) for run in runs]), sys.stdout.buffer)
"""
FAULTS = ("leaking_cell", "heating", "heater", "tap_loose", "strings_open", "frozen", "shorted")
SMALL = {"cell": "panasonic_18650pf", "series": 96, "parallel": 4}


def cases(folder):
    """Each kind of cell, bus and powertrain, at their limits and under faults."""
    (folder / "hill.csv").write_text("time (s),speed (km/h),grade (%)\n0,0,0\n4,70,9\n30,0,-40")
    hill = {"cycle_file": str(folder / "hill.csv"), "repeat": 2}
    faults = {x: {"kind": x, "at_s": 5 + 4 * n, "for_s": 3} for n, x in enumerate(FAULTS)}
    cold = {"simulator.ambient_c": -10, "simulator.truth.pack1.soc": 0.15, "pack1.parallel": 6}
    parallel = {"packs.pack1": SMALL, "packs.pack2": SMALL, "nodes.combiner": {}}
    return [
        ("electric_vehicle", {"simulator.car": hill, "simulator.truth.pack1.faults": faults}),
        ("electric_vehicle", {"simulator.car.repeat": "until_empty", **cold}),
        ("electric_vehicle", {"simulator.truth.pack2.soc": 0.97, **parallel}),
        ("toyota_dual_storage", {"simulator.car": hill, "simulator.car.powertrain.kind": "hybrid"}),
        ("toyota_drive", {"simulator.car.powertrain.kind": "fuel_cell"}),
        ("wheeled_robot", {"simulator.car.source": "cmd_vel"}),
        ("honda_nimh", {"simulator.light_vehicle.ride_km": 1}),
        ("robot_two_packs_sim", {}),
        ("zte_lead_acid", {}),
        ("nec_lmo_bank", {}),
        ("converter_bench", {"simulator.bench": {"hold_s": 0.01, "charge_s": 0.08}}),
    ]


def compare(cases, length_s):
    """Give the file that the copy was loaded from, which takes a process of its own."""
    cases = [(rig, {**changes, "simulator.max_time_s": length_s}) for rig, changes in cases]
    command, env = [sys.executable, "-c", SIMULATE], os.environ | {"AMPGRAPH_PLAIN": ""}
    ran = subprocess.run(
        command, input=pickle.dumps(cases), stdout=subprocess.PIPE, env=env, check=True, timeout=500
    )
    file, results = pickle.loads(ran.stdout)
    for case, (topics, summaries) in zip(cases, results, strict=True):
        plain = simulate(*case)
        for topic, values in plain.topics.items():  # as text, in which NaN equals NaN
            assert list(map(repr, topics[topic])) == list(map(repr, values)), (case, topic)
        np.testing.assert_equal(summaries, plain.results, err_msg=str(case))
    return file


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("AMPGRAPH_PLAIN", "1")
    return compiled.folder_of("simulator")


def test_the_rewritten_source_gives_the_same_results(folder, tmp_path):
    write_copies("simulator", folder)
    assert compare(cases(tmp_path)[:7], 40) == str(folder / "vehicle_sim/worlds/catalog.py")


@pytest.mark.campaign
def test_the_compiled_copy_gives_the_same_results(folder, tmp_path):
    assert main(["compile", "--only", "simulator"]) == 0
    file = compare(cases(tmp_path), 900)
    assert file.startswith(str(folder))
    assert not file.endswith(".py")
