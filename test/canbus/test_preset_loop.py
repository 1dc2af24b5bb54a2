"""The presets' rig against a simulated Pylontech-style BMS and Elcon-style charger."""

import csv
from dataclasses import replace

import can
import pytest

from ampgraph.cli import main
from ampgraph.rig import load_rig
from ampgraph.wiring import graph_nodes
from can_dialects import elcon_command, elcon_status, pylontech
from power_common.runtime import Runtime
from power_common.signals.battery import Permit
from power_common.signals.charging import ChargerCommand

CEILING_V, TAPER_FROM_V = 53.2, 52.0
BMS_SWITCHES = Permit(0.0, 100.0, 100.0, negative_closed=True, positive_closed=True)


class Loop:
    """The devices act once a second. The BMS allows 20 A, and 10 A near full."""

    def __init__(self, rig, buses, soc, load_rate=0.0):
        pack = {"cell": "a123_lfp", "series": 15, "parallel": 1, "cell_capacity_ah": 50}
        changes = {
            "packs.pack1": pack,
            "simulator.dock": {"work_s": 0, "docked_rate": load_rate},
            "simulator.truth.pack1": {"soc": soc, "contactors": False},
            "protection.contactors": False,
        }
        self.simulator = next(
            n for n in load_rig("robot_pack_sim", changes).nodes if n.simulated
        ).build()
        self.pack, self.buses = self.simulator.packs[0], buses
        nodes = sorted(graph_nodes(rig), key=lambda node: node.kind != "can_bridge")
        self.runtimes = {n.name: Runtime(n.name, n.build(), n.runtime) for n in nodes}
        self.topics, self.time_s = {}, 0.0
        self.bms = {}
        self.bms_sends = self.is_plugged_in = True
        self.command, self.commanded_s = None, 0.0
        self.limit_a = 20.0
        self.excess_a = self.highest_v = 0.0
        self.stages, self.messages = [], set()

    def run(self, seconds):
        for _ in range(seconds):
            self.time_s += 1.0
            self._step_devices()
            for runtime in self.runtimes.values():
                for port in runtime.component.inputs:
                    port.value = self.topics.get(port.topic)
                runtime.step(self.time_s)
                self.topics |= {port.topic: port.value for port in runtime.component.outputs}
            if (stage := self.topics["charge/request"].stage) not in self.stages[-1:]:
                self.stages.append(stage)
            self.messages |= {r.health.message for r in self.runtimes.values() if r.health.level}
            self.excess_a = max(
                self.excess_a, self.topics["charger/command"].current_a - self.limit_a
            )

    def _step_devices(self):
        if command := elcon_command(self.buses["charger"]):
            self.command, self.commanded_s = command, self.time_s
        timed_out = self.command is None or self.time_s - self.commanded_s > 5.0
        voltage_v, current_a, on = (0.0, 0.0, False) if timed_out else self.command
        on &= self.is_plugged_in
        orders = {
            "charger/command": ChargerCommand(self.time_s, on * current_a, on * voltage_v),
            "pack1/permit": BMS_SWITCHES,
        }
        for port in self.simulator.inputs:
            port.value = orders.get(port.topic)
        self.simulator.step(self.time_s)
        truth = next(p.value for p in self.simulator.outputs if p.topic == "pack1/truth")
        self.highest_v = max(self.highest_v, truth.voltage_v)
        if truth.voltage_v > TAPER_FROM_V:
            self.limit_a = min(self.limit_a, 10.0)
        if self.is_plugged_in:
            status = elcon_status(truth.voltage_v, max(truth.current_a, 0.0), 0x10 * timed_out)
            self.buses["charger"].send(status)
        signals = {"limits": (CEILING_V, self.limit_a, 40.0, 45.0), "soc": truth.soc, **self.bms}
        readings = truth.voltage_v, truth.current_a, truth.temperature_c
        for frame in pylontech(*readings, **signals) if self.bms_sends else ():
            self.buses["bms"].send(frame)


@pytest.fixture
def start(preset_rig, buses):
    loops = []

    def start(soc, load_rate=0.0):
        loops.append(Loop(preset_rig(), buses, soc, load_rate))
        loops[-1].run(10)
        loops[-1].messages.clear()
        assert loops[-1].pack.current_a == pytest.approx(20.0, abs=0.2)
        return loops[-1]

    yield start
    for runtime in loops[0].runtimes.values():
        runtime.close()


def test_a_whole_charge_ends_full_and_within_what_the_bms_allows(start):
    loop = start(0.7)
    while loop.stages[-1] not in ("done", "fault") and loop.time_s < 4 * 3600:
        loop.run(60)
    assert loop.stages == ["idle", "constant_current", "constant_voltage", "done"]
    assert not loop.messages
    assert loop.pack.soc > 0.97
    assert loop.topics["pack1/estimate"].soc == pytest.approx(loop.pack.soc, abs=0.03)
    assert loop.excess_a <= 0.0
    assert loop.highest_v <= CEILING_V + 0.01
    loop.run(3)
    assert loop.command == (0.0, 0.0, False)
    loop.bms = {"allowed": 0xC8}  # a request that stays on starts one more charge, not many
    loop.run(600)
    assert (loop.stages.count("done"), loop.stages[-1]) == (2, "done")


@pytest.mark.parametrize(
    ("change", "stops_within_s"),
    [
        ({"bms": {"allowed": 0x40}}, 3),
        ({"limit_a": 0.0}, 3),
        ({"bms": {"alarms": b"\x02\0\0\0"}}, 3),
        ({"bms": {"without": [0x351]}}, 6),
        ({"bms_sends": False}, 6),
        ({"is_plugged_in": False}, 1),
    ],
)
def test_the_charge_stops_for_a_cause_and_goes_on_without_a_person(start, change, stops_within_s):
    loop = start(0.5)
    before = {name: getattr(loop, name) for name in change}
    vars(loop).update(change)
    loop.run(stops_within_s)
    assert loop.pack.current_a == 0.0
    loop.run(60)
    assert loop.command == (0.0, 0.0, False)
    vars(loop).update(before)
    loop.run(20)
    assert loop.pack.current_a == pytest.approx(20.0, abs=0.2)


def test_steady_readings_on_the_plateau_are_not_called_frozen(start):
    """In steps of 10 mV and 0.1 A, a small load changes no reading for minutes."""
    loop = start(0.55, load_rate=0.04)
    loop.is_plugged_in = False
    loop.run(1200)
    assert loop.topics["pack1/measured"].current_a == pytest.approx(-2.0)
    assert not loop.messages
    assert loop.topics["pack1/permit"][1:3] == (20.0, 40.0)


def test_a_replay_permits_what_the_bms_allows_and_no_more(tmp_path):
    phases = [  # the BMS's limits, its other frames, and the currents that it allows
        ((25.0, 40.0), {}, (25.0, 40.0)),
        ((5.0, 12.0), {}, (5.0, 12.0)),
        ((25.0, 40.0), {"allowed": 0x40}, (0.0, 40.0)),
        ((25.0, 40.0), {}, (25.0, 40.0)),
        ((25.0, 40.0), {"alarms": b"\x08\0\0\0"}, (0.0, 0.0)),
        ((25.0, 40.0), {"allowed": 0x80}, (25.0, 0.0)),
        ((25.0, 40.0), {}, (25.0, 40.0)),
    ]
    with can.Logger(tmp_path / "candump.log") as logger:
        for second in range(60 * len(phases)):
            limits, others, _ = phases[second // 60]
            burst = {"time_s": 1.7e9 + second, "limits": (CEILING_V, *limits, 45.0), **others}
            for frame in pylontech(49.5, 0.0, **burst):
                logger(frame)
    words = (
        "--dbc pylontech --rig robot_pack --cell a123_lfp --series 15 --parallel 1 --capacity 50"
    )
    options = [*words.split(), "--engine", "direct", "--out", str(tmp_path / "out")]
    assert main(["replay", str(tmp_path / "candump.log"), *options]) == 0
    with (tmp_path / "out/trace.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 60 * len(phases)
    for second, row in enumerate(rows):
        permitted = float(row["pack1.permit_charge_a"]), float(row["pack1.permit_discharge_a"])
        assert permitted == pytest.approx(phases[second // 60][2]), second


@pytest.mark.parametrize("bit", [0x20, 0x10, 0x08])
def test_a_charge_held_at_its_target_goes_on_while_the_bms_asks(start, bit):
    loop = start(0.3)
    manager = loop.runtimes["charge_manager"].component
    manager.reconfigure(replace(manager.settings, target_soc=0.1))
    for allowed, current_a in ((0xC0, 0.0), (0x40 | bit, 0.0), (0xC0 | bit, 20.0), (0xC0, 0.0)):
        loop.bms = {"allowed": allowed}
        loop.run(15)
        assert loop.pack.current_a == pytest.approx(current_a, abs=0.2)
