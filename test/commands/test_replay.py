"""`ampgraph replay`, on a measured drive and on the product's own bags."""

import csv
import json

import numpy as np
import pytest
from scipy.io import loadmat

from ampgraph.cli import main
from ampgraph.commands import running


def trace(folder):
    with (folder / "trace.csv").open() as file:
        columns = zip(*csv.reader(file), strict=True)
    return {
        name: values
        if name.endswith(("stage", "state", "reason", "_by"))
        else np.array(values, float)
        for name, *values in columns
    }


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    """Drawing the report is half of a short replay's time, and other files test it."""
    monkeypatch.setattr(running, "render", lambda _: ("<title> - ampgraph</title>", []))


def test_a_measured_drive_passes_through_the_nodes_whole_and_within_two_points(data, tmp_path):
    path = data / "panasonic_18650pf/check/25degC_us06.mat"
    words = [str(path), "--cell=panasonic_18650pf", "--bag=none", "--out", str(tmp_path)]
    assert main(["replay", *words, "--engine=direct"]) == 0
    tester, rows = loadmat(path, simplify_cells=True)["meas"], trace(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["results"]["pack1_sensing"]["samples"] == len(tester["Time"])
    assert rows["time_s"] == pytest.approx(tester["Time"])
    assert rows["pack1.voltage_v"] == pytest.approx(tester["Voltage"], abs=1e-5)
    rms = np.sqrt(np.mean((rows["pack1.soc"] - (1.0 + tester["Ah"] / 2.9)) ** 2))
    print(f"{100 * rms:.2f} points RMS")
    assert rms < 0.02


@pytest.mark.parametrize(
    "rig", ["toyota_dual_storage", "honda_nimh", "cea_alkaline", "zte_lead_acid", "nec_lmo_bank"]
)
def test_replaying_a_run_s_bag_reproduces_its_soc_and_stages(rig, tmp_path):
    direct = ["--engine", "direct"]
    short = "--set=simulator.max_time_s=15000"
    assert main(["run", rig, short, *direct, "--out", str(tmp_path / "run")]) == 0
    words = ["replay", str(tmp_path / "run/bag"), "--rig", rig, *direct]
    assert main([*words, "--out", str(tmp_path / "again")]) == 0
    original, again = trace(tmp_path / "run"), trace(tmp_path / "again")
    for column in (name for name in original if name.endswith(".soc")):
        assert again[column] == pytest.approx(original[column], abs=0.0005)
    assert again["stage"] == original["stage"]
    compared = json.loads((tmp_path / "again/summary.json").read_text())["results"]["player"]
    assert compared["comparisons"]
    assert not any(each["episodes"] for each in compared["comparisons"])


def test_one_topic_of_a_bag_gives_the_same_soc_with_only_the_cell_known(tmp_path):
    direct = ["--engine", "direct"]
    short = ["--set=simulator.dock.work_s=300", "--set=simulator.max_time_s=600"]
    assert main(["run", "robot_pack_sim", *short, *direct, "--out", str(tmp_path / "run")]) == 0
    pack = ["--cell", "panasonic_18650pf", "--series", "16", "--parallel", "4"]
    words = ["replay", str(tmp_path / "run/bag"), *pack, *direct]
    assert main([*words, "--out", str(tmp_path / "again")]) == 0
    original = trace(tmp_path / "run")["pack1.soc"]
    assert trace(tmp_path / "again")["pack1.soc"] == pytest.approx(original, abs=0.0005)


def test_replay_leaves_a_real_pack_s_state_alone(ros, tmp_path, home):
    log = tmp_path / "log.csv"
    log.write_text(
        "time_s,voltage_v,current_a\n0,3.7,-1\n1,3.69,-1\n1,3.69,-1\n0.5,3.7,0\n2,0,-1\n"
    )
    words = [str(log), "--cell", "panasonic_18650pf", "--rig", "robot_pack", "--series", "1"]
    assert main(["replay", *words, "--out", str(tmp_path / "out")]) == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["engine"] == "ros"
    assert trace(tmp_path / "out")["time_s"].tolist() == [0.0, 1.0, 1.0, 0.5, 2.0]
    assert not (home / ".local").exists()


def test_replay_refuses_to_write_over_its_own_input(tmp_path, capsys):
    words = ["robot_pack_sim", "--engine=direct", "--out", str(tmp_path)]
    assert main(["run", *words, "--set=simulator.max_time_s=5"]) == 0
    for option in ([], ["--series=16"]):
        assert main(["replay", str(tmp_path / "bag"), *option, "--force", "--rig", *words]) == 2
        assert "that this command uses" in capsys.readouterr().err


def test_a_run_s_bag_stores_the_settings_that_were_changed(tmp_path):
    changes = ["pack1.cell=a123_lfp", "pack1.series=4", "simulator.max_time_s=200"]
    words = ["--engine", "direct", "--out"]
    sets = [f"--set={change}" for change in changes]
    assert main(["run", "robot_pack_sim", *sets, *words, str(tmp_path / "run")]) == 0
    bag = str(tmp_path / "run/bag")
    assert main(["replay", bag, "--rig", "robot_pack_sim", *words, str(tmp_path / "again")]) == 0
    original = trace(tmp_path / "run")["pack1.soc"]
    assert trace(tmp_path / "again")["pack1.soc"] == pytest.approx(original, abs=0.0005)


def test_a_rig_s_manager_is_started_and_a_node_that_nothing_feeds_is_refused(tmp_path, capsys):
    log = tmp_path / "log.csv"
    log.write_text("time_s,voltage_v,current_a,temperature_c\n0,3.7,1,25\n1,3.71,1,25\n")
    words = ["replay", str(log), "--rig", "robot_pack", "--series", "1", "--engine", "direct"]
    assert main([*words, "--out", str(tmp_path / "out")]) == 0
    assert trace(tmp_path / "out")["stage"][-1] == "constant_current"
    assert main([*words, "--set", "sensing.topic=/bms", "--out", str(tmp_path / "out")]) == 2
    assert "pack1_sensing needs /bms" in capsys.readouterr().err


@pytest.fixture
def replayed(tmp_path):
    """Replays five minutes of a 7-cell pack's discharge through a rig of 7s4p with a label."""
    log, rig = tmp_path / "log.csv", tmp_path / "robot.yaml"
    rows = (f"{t},{26.0 - t / 1000:.3f},{-2.0 - t % 3 / 100},25" for t in range(0, 300, 5))
    log.write_text("\n".join(["time_s,voltage_v,current_a,temperature_c", *rows]))
    rig.write_text("extends: robot_pack\npacks: {pack1: {series: 7, full_voltage_v: 28.7}}")

    def replay(*words):
        out = ["--engine=direct", "--bag=none", f"--out={tmp_path / 'out'}"]
        assert main(["replay", str(log), "--rig", str(rig), *words, *out]) == 0
        return trace(tmp_path / "out"), json.loads((tmp_path / "out/summary.json").read_text())

    return replay


def test_a_replay_keeps_the_rig_s_label_and_reports_no_charger_fault_in_a_drive(replayed):
    rows, summary = replayed()
    assert rows["pack1.permit_voltage_v"][-1] == 28.7
    assert summary["faults"] == []


@pytest.mark.parametrize(("option", "parallel"), [("--parallel=1", 1), ("--series=7", 4)])
def test_an_option_changes_only_its_own_part_of_the_rig_s_pack(replayed, option, parallel):
    assert replayed(option)[0]["pack1.permit_discharge_a"][-1] == 10.0 * parallel  # a cell's rating


def test_the_rig_s_own_limits_stay_and_a_cut_off_is_laid_over_them(replayed, tmp_path):
    limits = "{series: 7, max_discharge_a: 12, empty_voltage_v: 19.6}"
    (tmp_path / "robot.yaml").write_text(f"extends: robot_pack\npacks: {{pack1: {limits}}}")
    assert replayed()[0]["pack1.permit_discharge_a"][-1] == 12.0
    assert replayed("--empty-voltage=3.8")[0]["pack1.permit_discharge_a"][-1] == 0.0  # at 3.67 V
