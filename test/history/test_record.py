"""The record of each pack. Expected values are hand calculations for four cells of 10 Ah."""

import json
import mmap
import os
import random
import resource
import shutil
import signal
import sqlite3
import struct
import time
from contextlib import closing
from math import nan

import pytest

from ampgraph import read_history
from ampgraph.launch_plan import plan
from ampgraph.rig import load_rig
from battery_nodes.recorder import database
from battery_nodes.recorder.node import Recorder, RecorderSettings
from power_common.journal.entries import NodeInfo, Step
from power_common.runtime import Runtime, RuntimeSettings
from power_common.signals.battery import Estimate
from recorded_robot import START_S, RecordedRobot, finish_writing

GAUGE = ("cell_sensing", "soc_estimation")


def events(folder, fault):
    return [event for event in read_history(folder).events if event["fault"] == fault]


def test_a_rig_has_a_recorder_where_it_has_a_state_dir():
    def count(changes):
        return [node.kind for node in load_rig("robot_pack", changes).nodes].count("recorder")

    assert count({}) == count({"nodes.log": {"type": "recorder"}}) == 1
    assert count({"runtime.state_dir": ""}) == count({"recorder": None}) == 0
    assert "recorder" not in [x.kind for x in plan({"rig": "robot_pack", "use_sim_time": "true"})]


def test_charge_energy_time_and_extremes_are_counted(tmp_path, pack):
    robot = RecordedRobot(tmp_path, pack, only=GAUGE).run(5).run(360, -10.0, 3.6)
    robot.run(180, 4.0, 3.8, temperature_c=32.0).close()
    (found,) = read_history(tmp_path).packs
    expected = {"discharged_ah": 1.0, "discharged_wh": 14.4, "full_cycles": 0.1, "recorded_s": 540}
    expected |= {"charged_ah": 0.2, "charged_wh": 3.04, "highest_temperature_c": 32.0}
    expected |= {"lowest_cell_v": 3.6, "highest_cell_v": 3.8, "highest_discharge_a": 10.0}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.005)
    assert found["at_temperature_s"] == pytest.approx([0, 0, 0, 360, 180, 0, 0, 0], abs=10)
    assert sum(found["at_soc_s"]) == pytest.approx(540)


def test_a_swapped_pack_has_its_own_counters_and_a_late_serial_makes_no_second(tmp_path, pack):
    robot = RecordedRobot(tmp_path, pack, only=GAUGE).run(20, serial="").run(360, -10.0)
    robot.run(10, present=False).run(5, serial="B").run(180, -10.0, serial="B").close()
    drawn = {x["serial"]: x["discharged_ah"] for x in read_history(tmp_path).packs}
    assert drawn == pytest.approx({"A": 1.0, "B": 0.5}, rel=0.01)


def test_a_charge_is_kept_with_how_it_ended(tmp_path, pack):
    robot = RecordedRobot(tmp_path, pack).run(30).run(10, mains=True)
    robot.run(180, 4.0, 3.75, mains=True).run(20).close()
    (charge,) = read_history(tmp_path).charges
    assert (charge["ended"], charge["reason"], charge["serial"]) == ("idle", "no mains", "A")
    assert charge["charged_ah"] == pytest.approx(0.2, rel=0.03)
    assert charge["time"] == pytest.approx(START_S + 35, abs=5)


def test_a_fault_keeps_its_readings_and_lasts_through_a_restart(tmp_path, pack):
    off = {"recorder__bags": 0}
    RecordedRobot(tmp_path, pack, **off).run(60).run(60, -50.0, 3.2).close()
    robot = RecordedRobot(tmp_path, pack, START_S + 1000, **off).run(60)
    finish_writing()
    (event,) = [x for x in events(tmp_path, "discharge_overcurrent") if "Tripped" in x["message"]]
    assert event["cleared"] is None
    assert any(value == pytest.approx(50.0) for value in event["readings"].values())
    assert robot.nodes["pack1_protection"].call("clear").success
    robot.run(20).close()
    (event,) = [x for x in events(tmp_path, "discharge_overcurrent") if "Tripped" in x["message"]]
    assert (event["time"], event["cleared"]) == pytest.approx(
        (START_S + 70, START_S + 1065), abs=10
    )


def test_a_fault_that_comes_and_goes_is_one_row(tmp_path, pack):
    robot = RecordedRobot(tmp_path, pack, only=GAUGE).run(60)
    for _ in range(4):
        robot.run(5, current_a=nan).run(20)
    robot.close()
    assert {event["times"] for event in read_history(tmp_path).events} == {4}


@pytest.mark.parametrize("wrong_s", [0.0, START_S - 7200, START_S + 9e7])
def test_a_clock_that_is_set_late_dates_what_came_before(tmp_path, pack, wrong_s):
    robot = RecordedRobot(tmp_path, pack, wrong_s).run(100).run(100, temperature_c=nan).run(100)
    robot.clock_s = START_S + 300
    robot.run(360, -10.0).close()
    (event,) = events(tmp_path, "temperature_missing")
    assert event["time"] == pytest.approx(START_S + 100, abs=60)
    assert read_history(tmp_path).packs[0]["discharged_ah"] == pytest.approx(1.0, rel=0.02)


def test_a_boot_whose_clock_is_never_set_stays_in_order(tmp_path, pack):
    RecordedRobot(tmp_path, pack).run(300).close()
    RecordedRobot(tmp_path, pack, 0.0).run(100).run(100, temperature_c=nan).close()
    assert events(tmp_path, "temperature_missing")[0]["time"] == pytest.approx(
        START_S + 400, abs=60
    )


def test_a_copy_and_a_clone_count_nothing_twice(tmp_path, pack):
    def work(name, clock_s):
        RecordedRobot(tmp_path / name, pack, clock_s, GAUGE).run(5).run(180, -10.0).close()

    work("robot", START_S)
    for name in ("copy", "clone"):
        shutil.copytree(tmp_path / "robot", tmp_path / name)
    work("robot", START_S + 1000)
    work("clone", START_S + 2000)
    (found,) = read_history(tmp_path, tmp_path / "copy").packs
    assert found["discharged_ah"] == pytest.approx(1.5, rel=0.01)


def test_old_periods_are_folded_without_loss_or_double_counting(tmp_path, pack, monkeypatch):
    monkeypatch.setattr(database, "MOST_ROWS", 10)
    for boot in range(25):
        feed = Feed(tmp_path / "robot", pack, START_S + 1000 * boot)
        feed.run(37)
        feed.recorder.close()
        if boot == 5:
            shutil.copytree(tmp_path / "robot", tmp_path / "copy")
    with closing(sqlite3.connect(tmp_path / "robot" / database.NAME)) as file:
        for table in ("periods", "sessions"):
            assert file.execute(f"SELECT count(*) FROM {table}").fetchone()[0] <= 13
    assert read_history(tmp_path).packs[0]["discharged_ah"] == pytest.approx(25 * 0.1)


def damage(path):
    path.write_bytes(random.Random(1).randbytes(9000))


def from_later_release(path):
    with closing(sqlite3.connect(path)) as file:
        file.execute("PRAGMA user_version = 2")


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (damage, "record_damaged"),
        (lambda path: path.mkdir(), "record_not_saved"),
        (from_later_release, "record_not_saved"),
    ],
)
def test_a_bad_file_raises_a_warning_and_changes_no_limit(tmp_path, pack, spoil, fault):
    spoil(tmp_path / database.NAME)
    robot = RecordedRobot(tmp_path, pack).run(120, -10.0)
    assert robot.faults() == (fault,)
    robot.close()
    assert repr(robot.permits) == repr(RecordedRobot("", pack).run(120, -10.0).permits)
    if spoil is damage:
        history = read_history(tmp_path)
        assert history.packs[0]["recorded_s"] == 115
        assert "history.sqlite.damaged" in history.warnings[0]


def test_a_disk_that_hangs_delays_no_step_and_loses_nothing(tmp_path, pack):
    feed = Feed(tmp_path, pack)
    feed.run(1)
    finish_writing()
    with closing(sqlite3.connect(tmp_path / database.NAME, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        started = time.monotonic()
        feed.run(360)
        assert time.monotonic() - started < 2.0  # a write waits 5 s for the lock
    finish_writing()
    feed.recorder.close()
    assert read_history(tmp_path).packs[0]["discharged_ah"] == pytest.approx(1.0)


def test_a_full_disk_leaves_the_record_whole_and_it_catches_up(tmp_path, pack):
    def fill_and_free():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        feed, limits = Feed(tmp_path, pack), resource.getrlimit(resource.RLIMIT_FSIZE)
        feed.run(101, patient=True)
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, limits[1]))
        feed.run(200, patient=True)
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        seen = [feed.recorder.health.faults, read_history(tmp_path).packs[0]["recorded_s"]]
        feed.run(60, patient=True)
        seen += [feed.recorder.health.faults, read_history(tmp_path).packs[0]["recorded_s"]]
        (tmp_path / "seen").write_text(json.dumps(seen))

    os.waitpid(forked(fill_and_free), 0)
    assert json.loads((tmp_path / "seen").read_text()) == [["record_not_saved"], 100, [], 350]


@pytest.mark.parametrize("kills", [20, pytest.param(1000, marks=pytest.mark.campaign)])
def test_a_kill_loses_at_most_a_minute(tmp_path, pack, kills):
    """Steps take no time here, so nearly every kill comes in a write."""
    counted, chance, before_s, cut_off = mmap.mmap(-1, 8), random.Random(2), 0.0, 0

    def work():
        feed = Feed(tmp_path, pack, START_S + before_s)
        while True:
            feed.run(1, patient=True)
            counted[:] = struct.pack("d", feed.steps - 1)

    for _ in range(kills):
        counted[:] = bytes(8)
        child = forked(work)
        while counted[:] == bytes(8) or (not before_s and struct.unpack("d", counted)[0] < 60):
            time.sleep(0.001)
        time.sleep(chance.uniform(0.0, 0.02))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        cut_off += (tmp_path / f"{database.NAME}-journal").exists()
        history, (worked_s,) = read_history(tmp_path), struct.unpack("d", counted)
        now_s = history.packs[0]["recorded_s"]
        assert not history.warnings
        assert before_s + max(worked_s - 60.0, 0.0) <= now_s <= before_s + worked_s + 1.0
        before_s = now_s
    print(f"{cut_off} of {kills} kills came in a write")


def forked(work):
    if not (child := os.fork()):
        try:
            signal.alarm(60)
            work()
        finally:
            os._exit(0)
    return child


class Feed:
    """A recorder alone, which is told each second that 10 A are drawn."""

    NODE = NodeInfo("estimation", "", ("pack1",), (), (("pack1/estimate", "Estimate"),))

    def __init__(self, folder, pack, clock_s=START_S):
        component = Recorder(RecorderSettings(packs={"pack1": pack}))
        self.recorder = Runtime("recorder", component, RuntimeSettings(state_dir=str(folder)))
        self.steps, self._start_s = 0, clock_s

    def run(self, seconds, patient=False):
        for _ in range(seconds):
            time_s, self.steps = self._start_s + self.steps, self.steps + 1
            estimate = Estimate(time_s, 0.5, 0.01, 14.4, -10.0, serial="A")
            step = Step(time_s, time_s, (), (estimate,))
            self.recorder.journal.mailbox.queue.append((self.NODE, step))
            self.recorder.step(time_s)
            if patient:
                finish_writing()
