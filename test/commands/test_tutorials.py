"""Each tutorial's commands run as they are written, and print what its page shows.

Step 1 of a page installs ampgraph and chooses a folder and a ROS domain. The tests have their own.
"""

import csv
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

TUTORIALS = Path(__file__).parents[2] / "docs/tutorials"
COLCON = [f"{prefix}/lib/ampgraph" for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(":")]
PATH = ":".join([str(Path(sys.executable).parent), *COLCON, os.environ["PATH"]])
NUMBER = r"[-+]?\d[\d,]*\.?\d*"


def steps(name):
    """Give each block of commands, with the lines that the page then shows."""
    page = (TUTORIALS / f"{name}.md").read_text("utf-8").partition("\n## 2.")[2]
    found = []
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "sh":
            found.append((text, []))
        else:
            found[-1][1].extend(filter(None, text.splitlines()))
    return found


def shell(commands, folder, environment=os.environ):
    done = subprocess.run(
        ["bash", "-ec", commands],
        cwd=folder,
        env={**environment, "PATH": PATH, "COLUMNS": "200"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def words(line):
    return re.sub(NUMBER, "#", line).split()


def numbers(line):
    """Leave out the deviations, which follow the estimator's tuning."""
    return [float(x.replace(",", "")) for x in re.findall(NUMBER, re.sub(r"± \S+", "", line))]


def like(shown, output):
    """Give the printed line that has the words of a shown one, if there is any."""
    return next((line for line in output.splitlines() if words(line) == words(shown)), None)


def follow(name, folder):
    """Run a page's commands. Its figures may age by 5 %, or by 1 where they are small."""
    for commands, shown in steps(name):
        output = shell(commands, folder)
        for line in shown:
            assert (printed := like(line, output)), f"{line}\nis not in\n{output}"
            assert numbers(printed) == pytest.approx(numbers(line), rel=0.05, abs=1.0), printed


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_only_the_larger_pack_takes_the_van_80_km(tmp_path):
    follow("vehicle", tmp_path)
    small, large = rows(tmp_path / "sizes/compare.csv")
    assert float(small["range_km"]) < 80.0 < float(large["range_km"])
    assert "charge_undertemperature" in large["faults"]
    assert (tmp_path / "sizes/compare.html").is_file()


def test_the_log_shows_a_worn_pack(tmp_path):
    """A simulated cell has 0.99 of its rated capacity, and a wear of 1 takes a fifth of that."""
    follow("log", tmp_path)
    soh = float(rows(tmp_path / "soc.csv")[-1]["soh"])
    assert soh == pytest.approx(0.99 * (1.0 - 0.5 / 5.0), abs=0.03)
    assert (tmp_path / "replayed/report.html").is_file()
    fit = "ampgraph fit log.csv --chemistry li_ion --series 7 --capacity 11.6 --out cell.yaml"
    given_ah = re.search(r"after ([\d.]+) Ah.* it is worn", shell(fit, tmp_path))[1]
    assert float(given_ah) == pytest.approx(11.6 * 0.99 * (1.0 - 0.5 / 5.0), rel=0.03)


def watch(command, shown, graph, pattern):
    """Repeat a command, as a reader would, until it prints the words shown and the pattern."""
    deadline = time.monotonic() + 60.0
    while True:
        output = shell(command, graph.folder, graph.environment)
        if all(like(line, output) for line in shown) and re.search(pattern, output):
            return
        assert time.monotonic() < deadline, f"{shown} or {pattern} is not in\n{output}"
        time.sleep(2.0)


def interrupt(graph, terminal):
    graph.processes[terminal].send_signal(signal.SIGINT)
    assert graph.processes[terminal].wait(30) == 0


@pytest.mark.timed
def test_the_robot_gets_a_gauge_a_stop_and_a_charge(graph):
    graph.environment["PATH"] = PATH
    promises = [
        r"charge at up to 11\.6 A",  # 1 C
        r"/pack1 +(6[2-9]|7[0-7])\.\d ±",  # the true SOC starts at 70 %
        r"/pack1 +no data +0\.0 +0\.0 ",
        r"(?s)/pack1 .* \+(5\.[6-9]|6\.0)\d .*/charger/command +5\.80 +29\.40",  # 0.5 C
    ]
    for text, shown in steps("robot"):
        heading, *commands = text.splitlines()
        for terminal in re.findall(r"Ctrl-C in terminal (\d)", heading):
            interrupt(graph, terminal)
        for command in commands:
            if command.startswith("ampgraph serve"):  # it keeps its terminal
                terminal = re.match(r"# Terminal (\d)", heading)[1]
                graph.start(terminal, ["bash", "-c", f"cd '{graph.folder}' && exec {command}"])
            else:
                watch(command, shown, graph, promises.pop(0))
    assert not promises
