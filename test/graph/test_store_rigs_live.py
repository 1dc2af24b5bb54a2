"""The Toyota and CEA live rigs over rclpy, against a simulator in another process."""

import json
import signal

import pytest

from observer import wait_until
from power_common.signals.battery import Estimate, Truth
from power_common.signals.charging import ChargeRequest
from processes import ended_cleanly

pytestmark = pytest.mark.timed

SPEED, RATE_HZ, WATCHDOG_S = 12, 3, 6


class Served:
    """The shipped rig in one process, with its demo's simulator in place of the hardware."""

    def __init__(self, graph, home, method, demo, changes, *settings):
        self._graph = graph
        self._folder = home / ".local/state/ampgraph" / method
        self.truth = graph.observer.watch("pack1/truth", Truth)
        self.estimates = graph.observer.watch("pack1/estimate", Estimate)
        self.requests = graph.observer.watch("charge/request", ChargeRequest)
        pace = (f"runtime.speed={SPEED}", f"runtime.watchdog_s={WATCHDOG_S}")
        graph.serve(f"{method}_live", *(f"--set={change}" for change in (*pace, *settings)))
        changes += f" simulator.runtime.rate_hz={RATE_HZ}"
        graph.launch(demo, lockstep="false", only="simulator", set=changes, speed=str(SPEED))

    def charge(self, samples):
        wait_until(lambda: self.requests and self.requests[-1].stage == "charge", "the stage", 90)
        self.estimates.clear()
        wait_until(lambda: sum(e.current_a > 1.0 for e in self.estimates) >= samples, "a charge")

    def stop(self):
        """End the rig, and give what each node has stored."""
        process = self._graph.processes["serve"]
        process.send_signal(signal.SIGINT)
        assert ended_cleanly([process.wait(20)])
        assert "Traceback" not in self._graph.output("serve")
        wait_until(lambda: self.truth[-1].current_a <= 0.0, "the charge to stop")
        return {f.stem: json.loads(f.read_text())["state"] for f in self._folder.glob("*.json")}

    def across_a_restart(self, samples=30):
        """The second run is far the shorter, so it cannot count as much afresh."""
        self.charge(samples)
        before = self.stop()
        self.requests.clear()
        self._graph.start("serve")
        self.charge(8)
        return before, self.stop()


def charged_ah(stored, pack):
    return stored["charge_manager"]["sequence"]["charges"][pack]["charged_ah"]


def test_toyota_live_carries_its_charge_on_across_a_restart(graph, home):
    rig = Served(graph, home, "toyota", "toyota_dual_storage", "simulator.car.drive=false")
    wait_until(lambda: any(r.stage == "probe_before" for r in rig.requests), "the probe")
    before, after = rig.across_a_restart()
    assert not any(request.stage.startswith("probe") for request in rig.requests)
    for pack in ("pack1", "pack2"):
        assert charged_ah(after, pack) > charged_ah(before, pack) > 0.0
    assert rig.estimates[-1].soc == pytest.approx(rig.truth[-1].soc, abs=0.03)


def test_cea_live_keeps_its_counts_across_a_restart(graph, home):
    noon = "simulator.solar.start_h=12 simulator.solar.swing_c=0 simulator.truth.pack1.soc=0.15"
    rig = Served(graph, home, "cea", "cea_alkaline", noon, "pack1.cell=nicd_45ah_simulated")
    before, after = rig.across_a_restart(90)  # the plate is read once the current is steady
    assert charged_ah(after, "pack1") > charged_ah(before, "pack1") > 0.0
    first, second = (stored["pack1_estimation"]["plate"] for stored in (before, after))
    assert first["soc_std"] < 0.3, "the plate was never read"
    assert second["soc"] == pytest.approx(first["soc"], abs=0.02)
    assert second["soc"] == pytest.approx(rig.truth[-1].soc, abs=2 * second["soc_std"])
