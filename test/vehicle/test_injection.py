"""Faults, the weather and the plug, changed while the simulator runs."""

import pytest

from ampgraph.engines.direct import DirectEngine
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from power_common.errors import InputError
from power_common.settings import changed
from vehicle_sim.vehicle.speed_trace import read_speed_trace


class Running:
    def __init__(self, rig="robot_pack_sim", changes=None):
        self.engine = DirectEngine(lockstep(load_rig(rig, changes)))
        self.simulator, self.ticks = self.engine.source, self.engine.ticks()

    def after(self, ticks, topic):
        for _ in range(ticks):
            next(self.ticks)
        return self.engine.topics[topic].value

    def inject(self, text):
        return self.simulator.listeners["simulator/inject"].take(text)

    def set(self, **changes):
        self.simulator.reconfigure(changed(self.simulator.settings, changes))


def test_an_injected_fault_starts_with_the_next_sample_and_lasts_its_time():
    robot = Running()
    assert robot.after(40, "pack1/raw").present
    robot.inject("{pack: pack1, kind: removed, for_s: 1}")
    present = [robot.after(1, "pack1/raw").present for _ in range(2)]  # steps of 5 s
    assert present == [False, True]


def test_a_fault_of_no_length_ends_one_of_its_kind():
    robot = Running()
    robot.inject("kind: silent")
    assert robot.after(3, "pack1/raw") is None
    robot.inject("{kind: silent, for_s: 0}")
    assert robot.after(1, "pack1/raw").present


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("frozen", "expected a mapping"),
        ("{pack: pack1, kind: frozn}", "frozen"),
        ("{pack: pack3, kind: frozen}", "pack3"),
        ("{kind: frozen}", "add 'pack'"),
        ("{pack: pack1, kind: frozen, at_s: 9}", "starts at once"),
        ("{pack: pack1, kind: frozen, for_s: -1}", "for_s"),
        ("{pack: pack1, kind: [", "line"),
        ("[" * 5000, "nest"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_fault_is_refused_with_the_reason_until_a_good_one_comes(car_rig, text, reason):
    car = Running(car_rig)
    assert reason in car.inject(text).partition("refused: ")[2]
    car.after(1, "pack1/raw")
    assert car.simulator.health.faults == ("injection_refused",)
    assert reason in car.simulator.health.message
    assert not any(pack.faults for pack in car.simulator.packs)
    assert car.inject("{pack: pack2, kind: frozen}") == "accepted"
    car.after(1, "pack1/raw")
    assert [pack.faults for pack in car.simulator.packs] == [set(), {"frozen"}]
    assert not car.simulator.health.faults


@pytest.mark.parametrize(
    "rig", ["robot_pack_sim", "toyota_dual_storage", "honda_nimh", "zte_lead_acid", "nec_lmo_bank"]
)
def test_the_plug_and_the_surroundings_change_while_it_runs(rig):
    world = Running(rig)
    world.set(plug="in", ambient_c=5.0)
    state = world.after(2, "charger/state")
    assert (state.mains, state.ambient_c) == (True, 5.0)
    world.set(plug="out")
    assert not world.after(1, "charger/state").mains


def test_a_cycle_of_over_a_week_is_refused(tmp_path):
    path = tmp_path / "cycle.csv"
    path.write_text("time (s),speed (km/h)\n5,0\n604805,30\n604806,0\n")
    with pytest.raises(InputError, match="line 4: the cycle is longer than 7 days"):
        read_speed_trace(path)
