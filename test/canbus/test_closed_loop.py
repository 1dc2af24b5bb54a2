"""The shipped CAN rig against the simulator, which it meets only through frames."""

from math import inf

import pytest

from ampgraph.rig import load_rig
from power_common.runtime import Runtime
from power_common.signals.battery import Permit
from power_common.signals.charging import ChargerCommand

STEP_S = 0.1


class Loop:
    def __init__(self, rig, devices, soc):
        changes = {"simulator.dock.work_s": 0, "simulator.truth.pack1.soc": soc}
        nodes = load_rig("robot_pack_sim", changes).nodes
        self.simulator = next(node for node in nodes if node.simulated).build()
        self.pack = self.simulator.packs[0]
        self.devices = devices
        in_order = sorted(rig.nodes, key=lambda node: node.name != "can_bridge")
        self.runtimes = {n.name: Runtime(n.name, n.build(), n.runtime) for n in in_order}
        self.topics = {}
        self.time_s = 0.0
        self.bms_speaks = True
        self.dead = set()
        self.highest_cell_v = -inf

    def run(self, duration_s, step_s=STEP_S):
        for _ in range(round(duration_s / step_s)):
            self.time_s += step_s
            self._step_devices()
            for name, runtime in self.runtimes.items():
                for port in runtime.component.inputs:
                    port.value = self.topics.get(port.topic)
                runtime.step(self.time_s)
                for port in runtime.component.outputs:
                    self.topics[port.topic] = None if name in self.dead else port.value

    def _step_devices(self):
        orders = {}
        if received := self.devices.listen():
            on = received["ChargerEnable"]
            orders["charger/command"] = ChargerCommand(
                self.time_s, on * received["CurrentSetpoint"], on * received["VoltageCeiling"]
            )
            orders["pack1/permit"] = Permit(
                self.time_s,
                received["ChargeLimit"],
                received["DischargeLimit"],
                negative_closed=bool(received["CloseNegative"]),
                precharge_closed=bool(received["ClosePrecharge"]),
                positive_closed=bool(received["ClosePositive"]),
            )
        for port in self.simulator.inputs:
            port.value = orders.get(port.topic)
        self.simulator.step(self.time_s)
        out = {port.topic: port.value for port in self.simulator.outputs}
        raw, state = out["pack1/raw"], out["charger/state"]
        self.highest_cell_v = max(self.highest_cell_v, out["pack1/truth"].highest_cell_v)
        self.devices.charger_status(state.mains, state.available_a)
        if self.bms_speaks:
            self.devices.pack_status(raw.voltage_v, raw.current_a, out["pack1/link"].voltage_v)
            self.devices.cells(raw.cell_voltages_v, raw.temperature_c)


@pytest.fixture
def start(can_rig, devices):
    loops = []

    def start(soc):
        loops.append(Loop(can_rig(), devices, soc))
        loops[-1].run(15.0)
        assert loops[-1].topics["pack1/permit"].state == "closed"
        assert loops[-1].pack.current_a > 1.0
        return loops[-1]

    yield start
    for loop in loops:
        loop.runtimes["can_bridge"].close()


def test_a_pack_is_precharged_and_charged_to_full_over_the_bus(start):
    loop = start(0.8)
    while loop.topics["charge/request"].stage != "done" and loop.time_s < 3 * 3600:
        loop.run(60.0, step_s=5.0)
    assert loop.topics["charge/request"].stage == "done"
    assert loop.pack.soc > 0.95
    assert loop.topics["pack1/estimate"].soc == pytest.approx(loop.pack.soc, abs=0.04)
    assert loop.highest_cell_v < loop.pack.pack.model.limits.high_voltage_v.trip
    assert loop.devices.listen()["ChargerEnable"] == 0


def test_the_current_stops_within_a_second_of_the_bms_and_returns_with_it(start):
    loop = start(0.5)
    loop.bms_speaks = False
    loop.run(1.0)
    assert loop.pack.current_a <= 0.0
    assert "no fresh PackStatus.PackVoltage" in loop.runtimes["can_bridge"].health.message
    loop.bms_speaks = True
    loop.run(40.0)
    assert loop.pack.current_a > 1.0


@pytest.mark.parametrize("node", ["pack1_protection", "charger_control"])
def test_the_current_stops_when_a_commanding_node_falls_silent(start, node):
    loop = start(0.5)
    loop.dead.add(node)
    loop.run(0.3)
    assert loop.pack.current_a <= 0.0
    assert loop.runtimes["can_bridge"].health.faults == ("no_data",)
