"""A pack whose own protector has opened, through the whole live graph."""

from math import nan

import pytest

from ampgraph.rig import load_rig
from power_common.errors import InputError
from power_common.runtime import Runtime
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargerState

WAKE = {"protection.wake_up.for_s": 60}


class Robot:
    """Four cells of 2.9 Ah. While the protector is open, the pack reads 0 V."""

    def __init__(self, changes, needs_s=20, celsius=25.0):
        pack = {"pack1.series": 4, "pack1.parallel": 1, "pack1.full_voltage_v": 16.8}
        specs = load_rig("robot_pack", {"runtime.state_dir": "", **pack, **changes}).nodes
        self.nodes = [Runtime(spec.name, spec.build(), spec.runtime) for spec in specs]
        self.topics, self.time_s, self.commands = {}, 0.0, []
        self.needs_s, self.celsius, self.cell_v = needs_s, celsius, 0.0

    def run(self, seconds, docked=True):
        for _ in range(seconds):
            self.time_s += 1.0
            command, permit = self.topics.get("charger/command"), self.topics.get("pack1/permit")
            driven = docked and command and command.current_a > 0.0 and permit.positive_closed
            self.commands += [command] if driven else []
            if not self.cell_v and len(self.commands) >= self.needs_s:
                self.cell_v = 2.6
            current_a = command.current_a if driven and self.cell_v else 0.0
            voltage_v = 4 * self.cell_v + 0.001 * (self.time_s % 3) * bool(self.cell_v)
            self.topics["pack1/raw"] = Battery(self.time_s, voltage_v, current_a, self.celsius)
            self.topics["charger/state"] = ChargerState(self.time_s, docked)
            for node in self.nodes:
                for port in node.component.inputs:
                    port.value = self.topics.get(port.topic)
                node.step(self.time_s)
                self.topics |= {port.topic: port.value for port in node.component.outputs}
        return self.topics["charge/request"].stage


@pytest.mark.parametrize("was_running", [False, True])
def test_a_small_current_at_a_low_voltage_wakes_the_pack_and_the_charge_follows(was_running):
    robot = Robot(WAKE)
    if was_running:
        robot.cell_v, robot.needs_s = 2.6, 20
        robot.run(30, docked=False)
        robot.cell_v = 0.0
    robot.run(30, docked=False)
    assert robot.run(10) == "wake_up"
    assert "wake_up" in robot.topics["pack1/permit"].faults
    assert robot.commands[-1].current_a == pytest.approx(0.02 * 2.9)
    assert 4 * 3.2 < robot.commands[-1].voltage_v < 4 * 3.5
    assert robot.run(120) == "precharge"
    assert robot.commands[-1].current_a > 0.05 * 2.9


def test_a_pack_that_stays_asleep_gets_its_time_once_at_each_docking():
    robot = Robot(WAKE, needs_s=1000)
    robot.run(200)
    assert len(robot.commands) == 60
    assert "wake_up_failed" in robot.topics["pack1/permit"].faults
    robot.run(5, docked=False)
    robot.run(200)
    assert len(robot.commands) == 120


@pytest.mark.parametrize(
    ("changes", "celsius"), [({}, 25.0), (WAKE, -5.0), (WAKE, 55.0), (WAKE, nan)], ids=str
)
def test_nothing_flows_by_default_or_outside_the_charging_temperatures(changes, celsius):
    robot = Robot(changes, celsius=celsius)
    robot.run(100)
    assert not robot.commands


def test_it_is_refused_beside_a_contactor_sequence():
    with pytest.raises(InputError, match="wake_up"):
        Robot(WAKE | {"protection.contactors": True})
