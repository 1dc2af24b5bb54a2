import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from battery_nodes.estimation.node import EstimationSettings, SocEstimation
from power_common.component import Level
from power_common.errors import InputError
from power_common.runtime import Runtime, RuntimeSettings
from power_common.signals.battery import Battery
from power_common.state.state_file import StateFile

# Forks a saver for each line of input, so that a hundred kills need one interpreter start.
SAVERS = """
import os, signal, sys
from pathlib import Path
from power_common.state.state_file import StateFile
signal.alarm(120)
file = StateFile(Path(sys.argv[1]))
for _ in sys.stdin:
    if os.fork() == 0:
        signal.alarm(10)
        count = file.load()[0]["count"]
        for done in range(10**6):
            count += 1
            file.save({"count": count, "padding": [count] * 2000})
            if not done:
                print(os.getpid(), count, flush=True)
    os.wait()
    print("dead", flush=True)
"""


def estimator(folder):
    runtime = Runtime(
        "estimation", SocEstimation(EstimationSettings()), RuntimeSettings(state_dir=str(folder))
    )
    runtime.component.inputs[0].value = Battery(0.0, 3.7, 0.0, 25.0)
    return runtime


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_hundred_kills_during_saves_never_lose_the_last_good_state(tmp_path):
    file = StateFile(tmp_path / "state.json")
    file.save({"count": 0})
    delays = random.Random(1)
    command = [sys.executable, "-c", SAVERS, file.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as p:
        for _ in range(100):
            print(file=p.stdin, flush=True)
            pid, saved = map(int, p.stdout.readline().split())
            time.sleep(delays.uniform(0.0, 0.01))
            os.kill(pid, signal.SIGKILL)
            assert p.stdout.readline() == "dead\n"
            state, problem = file.load()
            assert problem == ""
            assert state["count"] >= saved
            assert state["padding"] == [state["count"]] * 2000


@pytest.mark.parametrize(
    "damage", [b"", b"\xff\x00", b"[]", b'{"format": 1, "crc32": 1, "state": {}}']
)
def test_a_damaged_file_is_reported_and_kept_and_the_spare_is_used(tmp_path, damage):
    file = StateFile(tmp_path / "state.json")
    file.save({"soc": 0.5})
    file.path.write_bytes(damage)
    state, problem = file.load()
    assert state == {"soc": 0.5}
    assert "damaged" in problem
    assert (tmp_path / "state.json.damaged").read_bytes() == damage


def test_a_node_starts_without_state_that_does_not_fit_it(tmp_path):
    StateFile(tmp_path / "estimation.json").save({"trips": []})
    runtime = estimator(tmp_path)
    runtime.step(0.0)
    assert runtime.health.level is Level.WARN
    assert "does not fit" in runtime.health.message
    assert 0.4 < runtime.component.outputs[0].value.soc < 0.7


def test_a_later_release_s_file_is_refused_and_left_alone(tmp_path):
    text = json.dumps({"format": 99})
    (tmp_path / "estimation.json").write_text(text)
    with pytest.raises(InputError, match="upgrade ampgraph"):
        estimator(tmp_path)
    assert (tmp_path / "estimation.json").read_text() == text


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_reported_and_survived(tmp_path):
    runtime = estimator(tmp_path)
    runtime.step(0.0)
    runtime.save()
    good = (tmp_path / "estimation.json").read_bytes()
    (tmp_path / ".estimation.json.draft").symlink_to("/dev/full")
    runtime.save()
    assert "No space left" in runtime.health.message
    assert (tmp_path / "estimation.json").read_bytes() == good
    runtime.save()
    assert runtime.health.level is Level.OK
