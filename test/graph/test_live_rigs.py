"""Each method's live rig over rclpy, against a simulator in another process."""

import json
import signal

import pytest

from observer import wait_until
from power_common.signals.battery import Estimate, Truth
from power_common.signals.charging import ChargeRequest
from power_common.signals.nickel import ChargerDisplay
from processes import ended_cleanly

pytestmark = pytest.mark.timed

FINE = {"speed": 12, "rate_hz": 3, "watchdog_s": 6}  # for a probe's steps
FAST = {"speed": 20, "rate_hz": 10, "watchdog_s": 4}
SUNNY_HOUSE = """
format: 1
extends: nec_live
nodes:
  simulator:
    truth: {pack1: {soc: 0.6}, pack2: {soc: 0.6}}
    house: {script: {minutes: [600], solar_w: [1500], load_w: [0]}}
"""


class Served:
    """The shipped rig in one process, with another rig's simulator in place of the hardware."""

    def __init__(self, graph, home, method, demo, changes, pace, *settings):
        self._graph = graph
        self._folder = home / ".local/state/ampgraph" / method
        self._stage = "charge" if pace is FINE else None
        self.truth = graph.observer.watch("pack1/truth", Truth)
        self.estimates = graph.observer.watch("pack1/estimate", Estimate)
        self.requests = graph.observer.watch("charge/request", ChargeRequest)
        runtime = [f"runtime.{key}={value}" for key, value in pace.items()]
        graph.serve(f"{method}_live", *(f"--set={change}" for change in (*runtime, *settings)))
        graph.launch(demo, lockstep="false", only="simulator", set=" ".join([changes, *runtime]))

    def charge(self, samples):
        if self._stage:
            wait_until(lambda: self.requests and self.requests[-1].stage == self._stage, "it", 90)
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
    rig = Served(graph, home, "toyota", "toyota_dual_storage", "simulator.car.drive=false", FINE)
    wait_until(lambda: any(r.stage == "probe_before" for r in rig.requests), "the probe")
    before, after = rig.across_a_restart()
    assert not any(request.stage.startswith("probe") for request in rig.requests)
    for pack in ("pack1", "pack2"):
        assert charged_ah(after, pack) > charged_ah(before, pack) > 0.0
    assert rig.estimates[-1].soc == pytest.approx(rig.truth[-1].soc, abs=0.03)


def test_cea_live_keeps_its_counts_across_a_restart(graph, home):
    noon = "simulator.solar.start_h=12 simulator.solar.swing_c=0 simulator.truth.pack1.soc=0.15"
    rig = Served(graph, home, "cea", "cea_alkaline", noon, FINE, "pack1.cell=nicd_45ah_simulated")
    before, after = rig.across_a_restart(90)  # the plate is read once the current is steady
    assert charged_ah(after, "pack1") > charged_ah(before, "pack1") > 0.0
    first, second = (stored["pack1_estimation"]["plate"] for stored in (before, after))
    assert first["soc_std"] < 0.3, "the plate was never read"
    assert second["soc"] == pytest.approx(first["soc"], abs=0.02)
    assert second["soc"] == pytest.approx(rig.truth[-1].soc, abs=2 * second["soc_std"])


def test_honda_live_keeps_its_counts_across_a_restart(graph, home):
    shown = graph.observer.watch("charger/display", ChargerDisplay)
    changes = "simulator.light_vehicle.ride_km=0 simulator.truth.pack1.soc=0.2"
    rig = Served(graph, home, "honda", "honda_nimh", changes, FAST)
    rig.charge(5)
    graph.observer.call("charge_manager/stop")
    wait_until(lambda: shown and shown[-1].message == "", "the stop")
    graph.observer.call("charge_manager/start")
    before, after = (x["charge_manager"]["packs"]["pack1"] for x in rig.across_a_restart())
    assert (before["charges"], before["charges_since_refresh"]) == (2, 1)
    assert after == before


def test_zte_live_keeps_its_counts_across_a_restart(graph, home):
    changes = "simulator.site.outages.first.for_s=0 simulator.truth.pack1.soc=0.4"
    rig = Served(graph, home, "zte", "zte_lead_acid", changes, FAST)
    before, after = (x["charge_manager"]["history"] for x in rig.across_a_restart())
    assert before["dod"] == pytest.approx(0.6, abs=0.15)
    assert after["dod"] < before["dod"]
    assert after["offered_ah"] > before["offered_ah"] > 0.0


def test_nec_live_keeps_its_counts_across_a_restart(graph, home):
    (house := home / "house.yaml").write_text(SUNNY_HOUSE)
    rig = Served(graph, home, "nec", house, "", FAST)
    before, after = (x["charge_manager"]["batteries"]["pack1"] for x in rig.across_a_restart())
    assert after["cycles"] > before["cycles"] > 0.0
    assert after["age_years"] > before["age_years"]
