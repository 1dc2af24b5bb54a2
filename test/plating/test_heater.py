from math import nan

import pytest

from ampgraph.engines.record import simulate
from charger_nodes.schedule.heater_node import Heater
from charger_nodes.schedule.heating import HeaterSettings
from power_common.cell import Pack
from power_common.plain import outputs_beside
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargeRequest, ChargerState

PACK = Pack(cell="li_ion", cell_capacity_ah=10.0)


class Bench:
    """A pack at 60 % that takes what its map and its charger allow, and loses no heat."""

    def __init__(self, celsius, per_min=0.5, charger_a=10.0, **settings):
        self.node = Heater(HeaterSettings(pack=PACK, **settings))
        self.celsius, self.per_min, self.charger_a = celsius, per_min, charger_a
        self.time_s, self.on, self.stuck = 0.0, False, False
        self.stage, self.mains = "constant_current", True

    def run(self, minutes):
        estimate, permit, request, charger = self.node.inputs
        for _ in range(6 * minutes):
            self.time_s += 10.0
            self.celsius += (self.on or self.stuck) * self.per_min / 6
            most_a = 10 * PACK.model.charge_map.rate(0.6, self.celsius) if self.celsius > 0 else 0.0
            current_a = min(most_a, self.charger_a)
            estimate.value = Estimate(self.time_s, 0.6, 0.01, 3.8, current_a, self.celsius)
            permit.value = Permit(self.time_s, most_a, positive_closed=True, charger_a=10.0)
            request.value = self.stage and ChargeRequest(self.time_s, self.stage)
            charger.value = ChargerState(self.time_s, self.mains)
            self.node.step(self.time_s)
            self.on = self.node.outputs[0].value.on
        return self.node.health.faults


def test_a_frozen_pack_is_warmed_to_the_limit():
    bench = Bench(-10.0)
    assert bench.run(100) == ()
    assert (bench.on, bench.celsius) == (False, pytest.approx(25.0, abs=0.2))


def test_heat_stops_where_the_charger_is_what_limits():
    bench = Bench(-10.0, charger_a=3.0)  # 0.85 of the map's 0.353 C at 8.3 °C
    bench.run(100)
    assert bench.celsius == pytest.approx(8.5, abs=0.5)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("mains", False),
        ("stage", "done"),
        ("stage", "scheduled"),
        ("stage", None),
        ("celsius", nan),
    ],
)
def test_heat_is_only_for_a_measured_charge_on_the_dock(name, value):
    bench = Bench(-10.0)
    bench.run(2)
    assert bench.on
    setattr(bench, name, value)
    bench.run(1)
    assert not bench.on


@pytest.mark.parametrize(
    ("per_min", "minutes", "fault"), [(0.0, 15, "heater_dead"), (0.1, 120, "heater_timeout")]
)
def test_a_heater_that_fails_is_given_up_until_the_next_charge(per_min, minutes, fault):
    bench = Bench(-20.0, per_min)
    assert (bench.run(minutes), bench.on) == ((), True)
    assert (bench.run(2), bench.on) == ((fault,), False)
    bench.stage = "idle"
    bench.run(1)
    bench.stage = "wait"
    assert (bench.run(2), bench.on) == ((), True)


def test_a_heater_that_does_not_stop_is_reported():
    bench = Bench(-2.0, charger_a=2.0)
    bench.run(2)
    bench.stuck = True
    assert bench.run(60) == ()
    assert bench.run(5) == ("heater_stuck",)


def test_a_heater_gets_a_cold_charge_done_sooner(tmp_path):
    rig = tmp_path / "rig.yaml"
    rig.write_text("format: 1\nextends: robot_pack_sim\nnodes:\n  heater: {}\n")
    cold = {
        "simulator.ambient_c": 2,
        "simulator.dock": {"work_s": 0, "step_s": 30, "stay_s": 0},
        "simulator.truth.pack1.soc": 0.5,
        "charge_manager.target_soc": 0.8,
    }
    heated = simulate(str(rig), cold | {"simulator.dock.heater_w": 60})
    assert heated.stages()[-1] == "done"
    assert heated.times_s[-1] < 0.7 * simulate("robot_pack_sim", cold).times_s[-1]
    assert not [change for change in heated.faults if "heater" in change.node]
    assert [output.topic for output in outputs_beside("pack1/heater_command")] == ["pack1/heater"]


@pytest.mark.parametrize("minutes", [1, 16])
@pytest.mark.parametrize(("per_min", "faults"), [(0.1, ()), (0.0, ("heater_dead",))])
def test_a_restart_does_not_change_whether_a_heater_works(minutes, per_min, faults):
    bench = Bench(-10.0, per_min)
    bench.run(minutes)
    state, bench.node = bench.node.snapshot(), Heater(bench.node.settings)
    bench.node.restore(state)
    assert bench.run(20) == faults
    assert bench.on == (not faults)
