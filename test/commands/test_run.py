"""`ampgraph run`: refusals, results, and being interrupted."""

import csv
import json
import shutil
import signal
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

from ampgraph.catalog import component_class
from ampgraph.cli import main
from ampgraph.output.tables import as_text
from power_common.files import shipped

SHORT = ["run", "robot_pack_sim", "--engine", "direct", "--set", "simulator.max_time_s=100"]
RESULTS = {"report.html", "bag", "trace.csv", "summary.json"}


def messages(folder, topic):
    """Read a run's bag with a reader that shares no code with its writer."""
    (path,) = (folder / "bag").glob("*.mcap")
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        return [found.decoded_message for found in reader.iter_decoded_messages([topic])]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["toyota"], "unknown rig 'toyota'"),
        (["toyota_dual_storage", "--set", "simulator.ambiant_c=0"], "did you mean 'ambient_c'"),
        (["toyota_dual_storage", "--set", "nonsense=1"], "unknown key 'nonsense'"),
        (["electric_vehicle", "--set", "mass_kg=1"], "mean 'simulator.car.body.mass_kg'?"),
        (["toyota_dual_storage", "--set", "simulator.ambient_c=900"], "is 900; use -50 to 70"),
        (["toyota_dual_storage", "--set", "ambient"], "write KEY=VALUE"),
        (["toyota_dual_storage", "--set", "pack1.cell=nope"], "unknown cell 'nope'"),
        (["toyota_dual_storage", "--set", "nodes=3"], "nodes: expected"),
        (["toyota_dual_storage", "--speed", "-1"], "--speed -1"),
        (["toyota_dual_storage", "--engine", "fast"], "invalid choice"),
        (["toyota_dual_storage", "--cycle", "missing.csv"], "missing.csv"),
        (["toyota_dual_storage", "--cycle", "bad.csv"], "bad.csv"),
        (["bad.yaml"], "bad.yaml, line 2"),
        (["robot_pack_sim", "--set", "pack1.cell=~nobody_here/x.yaml"], "no such cell file"),
        (["robot_pack_sim", "--set", "sensing.topic=bms-1"], "is no ROS name"),
        (["robot_pack"], "ros2 launch"),
    ],
)
def test_bad_input_gets_one_message_before_anything_starts(
    words, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.csv").write_text("time_s,speed_mps\n0,0\n1,fast\n2,0\n")
    (tmp_path / "bad.yaml").write_text("nodes: {}\nnodes: {}\n")
    assert main(["run", *words, "--out", "out"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert main([*SHORT, "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def earlier(first_run, tmp_path):
    """A folder that holds the results of a run."""
    return shutil.copytree(first_run, tmp_path / "out")


def test_a_run_leaves_its_four_results_and_the_bag_agrees_with_the_trace(first_run):
    assert {path.name for path in first_run.iterdir()} == RESULTS
    summary = json.loads((first_run / "summary.json").read_text())
    assert summary["faults"] == []
    assert summary["sim_time_s"] == pytest.approx(100, abs=5)
    assert "pack1_protection" in summary["nodes"]
    with (first_run / "trace.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {"time_s", "stage", "pack1.voltage_v", "pack1.true_soc"} <= rows[0].keys()
    recorded = [message.percentage for message in messages(first_run, "/pack1/battery_state")]
    assert recorded == pytest.approx([float(row["pack1.soc"]) for row in rows], abs=1e-6)


def test_new_results_replace_the_old_and_spare_other_files(earlier):
    (earlier / "notes.txt").write_text("mine")
    before = (earlier / "trace.csv").read_bytes()
    assert main([*SHORT, "--set", "simulator.seed=2", "--out", str(earlier)]) == 0
    assert {path.name for path in earlier.iterdir()} == RESULTS | {"notes.txt"}
    assert (earlier / "trace.csv").read_bytes() != before


def test_a_bag_that_is_not_ours_is_never_replaced(tmp_path, capsys):
    (tmp_path / "bag").mkdir()
    assert main([*SHORT, "--out", str(tmp_path)]) == 2
    assert "not from an ampgraph run" in capsys.readouterr().err


def test_text_from_a_user_s_files_stays_text(tmp_path):
    markup = '<script>alert(1)</script><img src=x onerror="y"> $\\frac$'
    cell = shipped("cell")["panasonic_18650pf"].read_text().replace("name: ", f"name: '{markup}' #")
    (tmp_path / "cell.yaml").write_text(cell)
    (tmp_path / "<b>.yaml").write_text(
        f"extends: robot_pack_sim\ndescription: '{markup}'\npacks: {{pack1: {{cell: cell.yaml}}}}"
    )
    assert main(["run", str(tmp_path / "<b>.yaml"), *SHORT[2:], "--out", str(tmp_path / "o")]) == 0
    tags, sources, texts = set(), [], []
    parser = HTMLParser()
    parser.handle_data = texts.append
    parser.handle_starttag = lambda tag, attributes: (
        tags.add(tag),
        sources.extend(value for key, value in attributes if key in ("src", "href")),
    )
    parser.feed((tmp_path / "o/report.html").read_text())
    assert texts.count(markup) == 2
    assert not tags & {"script", "b"}
    assert sources
    assert all(source.startswith("data:") for source in sources)
    assert [as_text(text) for text in ("=1+1", " @x", "fine")] == ["'=1+1", "' @x", "fine"]


def start_slow_run(engine, folder):
    """Start a run that charges from its first second, and wait until it is under way."""
    words = ["run", "robot_pack_sim", "--engine", engine, "--speed", "20", "--out", folder / "out"]
    words += ["--set=simulator.dock.work_s=0", f"--set=runtime.state_dir={folder / 'state'}"]
    log = folder / "stderr.txt"
    with log.open("w") as file:
        process = subprocess.Popen(
            [sys.executable, "-m", "ampgraph", *words],
            stderr=file,
            preexec_fn=lambda: signal.alarm(120),  # noqa: PLW1509
        )
    while "constant_current" not in log.read_text():
        assert process.poll() is None, log.read_text()
        time.sleep(0.1)
    return process, log


@pytest.mark.timed
@pytest.mark.alone
@pytest.mark.parametrize(
    ("engine", "number"),
    [("direct", signal.SIGTERM), ("ros", signal.SIGINT), ("ros", signal.SIGTERM)],
)
def test_a_signal_ends_a_run_safely_within_five_seconds(engine, number, tmp_path, request):
    if engine == "ros":
        request.getfixturevalue("ros")
    process, log = start_slow_run(engine, tmp_path)
    process.send_signal(number)
    assert process.wait(5.0) == 128 + number
    assert "Traceback" not in log.read_text()
    commands = messages(tmp_path / "out", "/charger/command")
    currents_a = [float(command.status[0].values[0].value) for command in commands]
    assert currents_a[-2] > 0.0
    assert currents_a[-1] == 0.0
    assert list((tmp_path / "state/simulated").glob("*pack1_estimation.json"))


def test_a_run_cut_short_leaves_earlier_results_whole(earlier, monkeypatch):
    """A kill would leave the folder as it is in mid-run."""
    before, midway, step = contents(earlier), {}, component_class("simulator").step

    def interrupted(self, time_s):
        if time_s > 20.0 and not midway:
            midway.update(contents(earlier))
            signal.raise_signal(signal.SIGINT)
        step(self, time_s)

    monkeypatch.setattr(component_class("simulator"), "step", interrupted)
    assert main([*SHORT, "--out", str(earlier)]) == 128 + signal.SIGINT
    assert before.items() <= midway.items()
    assert before.items() <= contents(earlier).items()
    assert (earlier / "unfinished/report.html").exists()


def test_the_version_is_that_of_the_package(capsys):
    version = ElementTree.parse(Path(__file__).parents[2] / "package.xml").findtext("version")
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"ampgraph {version}\n"
