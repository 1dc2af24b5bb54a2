"""Faults in mid-charge, with nodes as separate processes on the wall clock at 10 Hz."""

import json
import signal
import statistics
import time

import pytest

from observer import wait_until
from power_common.signals.battery import Estimate, Permit, Truth
from power_common.signals.charging import ChargerCommand
from processes import ended_cleanly

pytestmark = pytest.mark.timed

WATCHDOG_S = 1.0
DOCKED = "simulator.dock.work_s=0 simulator.truth.pack1.soc=0.5"
NODES = [
    "pack1_sensing",
    "pack1_estimation",
    "pack1_protection",
    "charge_manager",
    "charger_control",
]


class Charge:
    """A robot on its dock, seen through the simulator's truth."""

    def __init__(self, graph, changes=""):
        self.statuses = graph.observer.statuses
        self.truth = graph.observer.watch("pack1/truth", Truth)
        self.commands = graph.observer.watch("charger/command", ChargerCommand)
        arguments = {"lockstep": "false", "set": f"{DOCKED} {changes}"}
        graph.launch("robot_pack_sim", only=",".join(NODES), **arguments)
        wait_until(lambda: len({status.name for status in self.statuses}) == 5, "the nodes")
        graph.launch("robot_pack_sim", only="simulator", **arguments)  # its time starts now
        self.wait_for_current()

    def wait_for_current(self):
        def steady():
            return len(self.truth) > 10 and all(t.current_a > 1.0 for t in self.truth[-10:])

        wait_until(steady, "a second of charging")

    def time_to_zero(self):
        return wait_until(lambda: self.truth[-1].current_a <= 0.0, "the current to stop", 5.0)

    def reasons(self):
        return [status.message for status in self.statuses if status.level != b"\x00"]


def test_killing_any_node_stops_the_current_in_time_and_its_return_restores_it(graph):
    charge = Charge(graph)
    commanded_s = []
    for name in NODES:
        charge.statuses.clear()
        graph.processes[name].kill()
        commanded_s.append(wait_until(lambda: not charge.commands[-1].current_a, "a zero", 5.0))
        took_s = commanded_s[-1] + charge.time_to_zero()
        print(f"{name}: zero command after {commanded_s[-1]:.2f} s, no current after {took_s:.2f}")
        assert took_s < WATCHDOG_S, name
        wait_until(lambda: any("no data on" in r for r in charge.reasons()), f"why {name}", 3.0)
        time.sleep(0.5)
        assert charge.truth[-1].current_a <= 0.0, name
        graph.processes[name].wait()
        graph.start(name)
        charge.wait_for_current()
    assert statistics.median(commanded_s) < 0.3  # other load may hold up one or two

    graph.processes["simulator"].kill()  # the hardware itself: only the command can be seen
    assert wait_until(lambda: charge.commands[-1].current_a == 0.0, "a zero command") < WATCHDOG_S
    assert "no data on" in charge.commands[-1].reason
    graph.processes["simulator"].wait()
    charge.truth.clear()
    graph.start("simulator")
    charge.wait_for_current()


def test_faults_from_the_rig_file_stop_the_current_in_time_until_they_clear(graph):
    charge = Charge(
        graph,
        "'simulator.truth.pack1.faults.a={kind: frozen, at_s: 7, for_s: 2}' "
        "'simulator.truth.pack1.faults.b={kind: silent, at_s: 12, for_s: 2}' "
        "'charge_manager.runtime.events.c={at_s: 17, silent_for_s: 2}'",
    )
    for at_s, reason in ((7, "frozen"), (12, "on pack1/raw"), (17, "on charge/request")):
        wait_until(lambda t=at_s: charge.truth[-1].time_s > t - 1, "the fault to come")
        charge.statuses.clear()
        wait_until(lambda t=at_s: charge.truth[-1].time_s > t + 2, "the fault to pass")
        charge.wait_for_current()
        since_s = (truth.time_s - at_s for truth in charge.truth if truth.current_a > 0.0)
        last_s = max(time_s for time_s in since_s if time_s < 2.0)
        print(f"{reason}: last current {last_s:.2f} s after the fault")
        assert -0.5 < last_s < WATCHDOG_S
        assert any(reason in said for said in charge.reasons())


def test_a_signal_ends_the_nodes_with_the_output_off_and_soc_continues_after(graph, home):
    estimates = graph.observer.watch("pack1/estimate", Estimate)
    permits = graph.observer.watch("pack1/permit", Permit)
    charge = Charge(graph, f"runtime.state_dir={home} runtime.save_every_s=1000")
    for number in (signal.SIGINT, signal.SIGTERM):
        charge.wait_for_current()
        started = time.monotonic()
        for name in NODES:
            graph.processes[name].send_signal(number)
        assert ended_cleanly(graph.processes[name].wait(5.0) for name in NODES)
        assert time.monotonic() - started < 5.0
        assert not any("Traceback" in graph.output(name) for name in NODES)
        assert charge.commands[-1].current_a == 0.0
        assert permits[-1].charge_a == 0.0
        assert charge.truth[-1].current_a <= 0.0
        assert json.loads((home / "simulated/pack1_estimation.json").read_text())["format"] == 1

        before, count = estimates[-1].soc, len(estimates)
        for name in NODES:
            graph.start(name)
        wait_until(lambda n=count: len(estimates) > n + 20, "the estimator to return")
        assert all(abs(estimate.soc - before) < 0.01 for estimate in estimates[count:])
