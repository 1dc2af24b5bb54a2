import json
from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from ampgraph.engines.record import simulate
from charger_nodes.cccv.node import CccvManager, CccvManagerSettings
from charger_nodes.control.node import ChargerControl, ChargerControlSettings
from power_common.cell import Pack
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargerState

HOUR, STEP_S = 3600, 20.0
PACK = Pack(cell="li_ion", cell_capacity_ah=10.0, series=4)


class Dock:
    """A manager and its gate, on a pack of 10 Ah and 8 mΩ a cell that is known exactly."""

    def __init__(self, soc=0.4, **settings):
        self.settings = CccvManagerSettings(pack=PACK, **settings)
        self.manager = CccvManager(self.settings)
        self.gate = ChargerControl(ChargerControlSettings(pack=PACK))
        self.permit = Permit(0.0, 10.0, 30.0, 16.8, "closed")
        self.soc, self.time_s, self.current_a, self.topics = soc, 0.0, 0.0, {}
        self.mains, self.most_a, self.load_a, self.sensed = True, inf, 0.0, 1.0

    stage = property(lambda self: self.topics["charge/request"].stage)
    faults = property(lambda self: self.manager.health.faults)

    def say(self, topic, value):
        for node in (self.manager, self.gate):
            if listener := node.listeners.get(f"charge/{topic}"):
                listener.take(value)

    def run(self, seconds, until=None):
        """Give the current and the charger's power at each step."""
        rows = []
        for _ in range(round(seconds / STEP_S)):
            self.time_s += STEP_S
            self.soc += self.current_a * STEP_S / 36000
            beyond_v = 4.0 * max(self.soc - 1.0, 0.0)
            cell_v = float(PACK.model.circuit.ocv(self.soc)) + beyond_v + 0.008 * self.current_a
            rows.append((self.current_a, 4 * cell_v * (self.current_a + self.load_a)))
            measured = 4 * cell_v, self.sensed * self.current_a, 25.0, cell_v, cell_v
            self.topics |= {
                "pack1/estimate": Estimate(self.time_s, min(self.soc, 1.0), 0.005, *measured),
                "pack1/permit": self.permit,
                "charger/state": ChargerState(self.time_s, self.mains),
            }
            for node in (self.manager, self.gate):
                for port in node.inputs:
                    port.value = self.topics.get(port.topic)
                node.step(self.time_s)
                self.topics |= {port.topic: port.value for port in node.outputs}
            given_a = min(self.topics["charger/command"].current_a, self.most_a) * self.mains
            self.current_a = given_a - self.load_a
            if self.stage == until:
                break
        return np.array(rows).T

    def done_h(self):
        self.run(24 * HOUR, "done")
        return self.time_s / HOUR


def test_a_charge_ends_late_and_gently():
    dock = Dock(ready_in_s=8 * HOUR)
    dock.run(4 * HOUR)
    assert (dock.stage, dock.faults) == ("scheduled", ())
    assert dock.run(4 * HOUR, "done")[0].max() < 3.0
    assert 7.0 < dock.time_s / HOUR < 8.0


def test_a_nearer_deadline_takes_a_higher_current():
    dock = Dock(ready_in_s=2 * HOUR, charge_rate=1.0, target_soc=0.9)
    current_a, _ = dock.run(3 * HOUR, "done")
    assert current_a[5:].mean() == pytest.approx(5.0 / 1.75, rel=0.03)  # a quarter hour early


def test_a_deadline_that_cannot_be_met_is_reported_at_once():
    dock = Dock(ready_in_s=HOUR)
    dock.run(STEP_S)
    assert dock.faults == ("deadline_missed",)
    assert dock.run(600)[0][-1] == 5.0
    dock.done_h()
    dock.run(120)
    assert dock.faults == ()


def test_a_weak_dock_is_found_before_the_wait():
    dock = Dock(ready_in_s=9 * HOUR)
    dock.most_a = 0.9
    assert dock.done_h() < 9.0


def test_a_low_pack_is_not_left_waiting():
    dock = Dock(0.05, ready_in_s=12 * HOUR)
    dock.run(3 * HOUR)
    assert (dock.stage, dock.soc) == ("scheduled", pytest.approx(0.2, abs=0.01))


def test_a_topic_sets_the_deadline_and_a_repeat_does_not_move_it():
    dock = Dock()
    for _ in range(5):
        dock.say("ready_in", 6.0 * HOUR)
        dock.run(HOUR)
    assert 5.0 < dock.done_h() < 6.0


def test_a_deadline_of_zero_charges_at_once():
    dock = Dock(ready_in_s=9 * HOUR)
    dock.run(HOUR)
    dock.say("ready_in", 0.0)
    assert dock.run(200)[0][-1] == 5.0


@pytest.mark.parametrize(("load_a", "due_h"), [(0.0, 6.0), (1.0, 8.0)])
def test_a_power_cut_keeps_the_deadline_and_a_trip_renews_it(load_a, due_h):
    dock = Dock(ready_in_s=6 * HOUR)
    dock.run(HOUR)
    dock.mains, dock.load_a = False, load_a
    dock.run(HOUR)
    dock.mains, dock.load_a = True, 0.0
    assert due_h - 1.0 < dock.done_h() < due_h


def test_a_restart_keeps_the_deadline():
    dock = Dock(ready_in_s=6 * HOUR)
    dock.run(HOUR)
    state, dock.manager = json.dumps(dock.manager.snapshot()), CccvManager(dock.settings)
    dock.manager.restore(json.loads(state))
    dock.time_s += HOUR
    assert 5.0 < dock.done_h() < 6.0


def test_a_topic_changes_the_target_until_the_setting_changes():
    dock = Dock()
    dock.say("target_soc", float(np.float32(0.6)))
    dock.manager.reconfigure(replace(dock.settings, charge_rate=0.4))
    dock.run(2 * HOUR)
    assert dock.soc == pytest.approx(0.6, abs=0.01)
    dock.manager.reconfigure(replace(dock.settings, target_soc=0.7))
    dock.run(HOUR)
    assert dock.soc == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize(
    ("topic", "value"), [("target_soc", 80.0), ("ready_in", -1.0), ("supply_limit", nan)]
)
def test_a_value_out_of_range_is_refused_and_changes_nothing(topic, value):
    dock = Dock()
    dock.say(topic, value)
    assert dock.run(200)[0][-1] == 5.0
    assert dock.faults == ("value_refused",)


def test_a_shared_supplys_limit_is_obeyed():
    dock = Dock()
    dock.say("supply_limit", 30.0)
    _, power_w = dock.run(HOUR)
    assert 29.5 < power_w[2:].min() <= power_w.max() < 30.1
    dock.say("supply_limit", 0.0)
    assert not dock.run(HOUR)[0][1:].any()
    assert (dock.stage, dock.faults) == ("constant_current", ())
    dock.say("supply_limit", inf)
    dock.done_h()
    assert dock.soc > 0.99


@pytest.mark.parametrize("load_a", [0.0, 1.5, 2.0, 2.8])
def test_the_charge_map_limits_the_pack_and_not_a_load(load_a):
    dock = Dock(0.2)
    dock.permit, dock.load_a = dock.permit._replace(charge_a=2.0, charger_a=10.0), load_a
    current_a, _ = dock.run(HOUR)
    assert 1.85 < current_a[-1] <= current_a.max() <= 2.0
    dock.load_a = 0.0
    assert dock.run(200)[0][2:].max() <= 2.0


def test_a_dead_sensor_lets_in_no_more_than_twice_the_map():
    dock = Dock(0.2, charge_rate=1.0)
    dock.permit, dock.sensed = dock.permit._replace(charge_a=1.0, charger_a=10.0), 0.0
    assert dock.run(HOUR)[0].max() <= 2.0


@pytest.mark.parametrize(
    ("rig", "changes", "hours", "end"),
    [
        ("honda_nimh", {"simulator.light_vehicle": {"ride_km": 0, "cycles": 1}}, 4, "done"),
        ("zte_lead_acid", {"simulator.site.outages.first.for_s": 0}, 14, "float"),
    ],
)
def test_nickel_and_lead_acid_wait_too(rig, changes, hours, end):
    given = {"simulator.truth.pack1.soc": 0.5, "charge_manager.ready_in_s": hours * HOUR}
    run = simulate(rig, changes | given | {"simulator.max_time_s": hours * HOUR})
    stages = run.stages()
    assert "scheduled" in stages
    assert 0.7 < run.times_s[stages.index(end)] / HOUR / hours < 1.0
    assert run.faults == []
    assert run.series("pack1/truth", "soc").max() > 0.93
