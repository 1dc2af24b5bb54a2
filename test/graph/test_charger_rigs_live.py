"""The Honda, ZTE and NEC live rigs over rclpy, against a simulator in another process."""

import json
import signal

import pytest

from observer import wait_until
from power_common.signals.battery import Truth
from power_common.signals.nickel import ChargerDisplay
from processes import ended_cleanly

pytestmark = pytest.mark.timed

PACE = {"speed": "20", "watchdog_s": "4"}
SUNNY_HOUSE = """
format: 1
extends: nec_live
nodes:
  simulator:
    truth: {pack1: {soc: 0.6}, pack2: {soc: 0.6}}
    house: {script: {minutes: [600], solar_w: [1500], load_w: [0]}}
"""


class LiveRig:
    """The shipped rig as it is, with another rig's simulator in place of the hardware."""

    def __init__(self, graph, home, method, demo, changes):
        self._graph = graph
        self._stored = home / f".local/state/ampgraph/{method}/charge_manager.json"
        self._truth = graph.observer.watch("pack1/truth", Truth)
        graph.launch(f"{method}_live", **PACE)
        self._nodes = list(graph.processes)
        graph.launch(demo, lockstep="false", only="simulator", set=changes, **PACE)

    def charge(self, samples):
        self._truth.clear()
        wait_until(lambda: sum(t.current_a > 1.0 for t in self._truth) >= samples, "a charge")

    def stop(self):
        """End every node, and give what the manager has stored."""
        processes = [self._graph.processes[name] for name in self._nodes]
        for process in processes:
            process.send_signal(signal.SIGINT)
        assert ended_cleanly(process.wait(20) for process in processes)
        assert not any("Traceback" in self._graph.output(name) for name in self._nodes)
        wait_until(lambda: self._truth[-1].current_a == 0.0, "the current to stop")
        return json.loads(self._stored.read_text())["state"]

    def across_a_restart(self):
        """The second run is far the shorter, so it cannot count as much afresh."""
        self.charge(40)
        before = self.stop()
        for name in self._nodes:
            self._graph.start(name)
        self.charge(5)
        return before, self.stop()


def test_honda_live_keeps_its_counts_across_a_restart(graph, home):
    shown = graph.observer.watch("charger/display", ChargerDisplay)
    changes = "simulator.light_vehicle.ride_km=0 simulator.truth.pack1.soc=0.2"
    rig = LiveRig(graph, home, "honda", "honda_nimh", changes)
    rig.charge(5)
    graph.observer.call("charge_manager/stop")
    wait_until(lambda: shown and shown[-1].message == "", "the stop")
    graph.observer.call("charge_manager/start")
    before, after = (state["packs"]["pack1"] for state in rig.across_a_restart())
    assert (before["charges"], before["charges_since_refresh"]) == (2, 1)
    assert after == before


def test_zte_live_keeps_its_counts_across_a_restart(graph, home):
    changes = "simulator.site.outages.first.for_s=0 simulator.truth.pack1.soc=0.4"
    rig = LiveRig(graph, home, "zte", "zte_lead_acid", changes)
    before, after = (state["history"] for state in rig.across_a_restart())
    assert before["dod"] == pytest.approx(0.6, abs=0.15)
    assert after["dod"] < before["dod"]
    assert after["offered_ah"] > before["offered_ah"] > 0.0


def test_nec_live_keeps_its_counts_across_a_restart(graph, home):
    house = home / "house.yaml"
    house.write_text(SUNNY_HOUSE)
    rig = LiveRig(graph, home, "nec", house, "")
    before, after = (state["batteries"]["pack1"] for state in rig.across_a_restart())
    assert after["cycles"] > before["cycles"] > 0.0
    assert after["age_years"] > before["age_years"]
