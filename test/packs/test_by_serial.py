"""Health and trips follow a pack's serial number."""

import pytest

from ampgraph.rig import load_rig
from power_common.runtime import Runtime
from power_common.signals.battery import Battery

SHORT_A = -200.0


class Slots:
    def __init__(self, folder):
        self._folder, self.nodes, self.topics, self.time_s = folder, {}, {}, 0.0
        self.boot()

    def boot(self):
        self.close()
        rig = load_rig("robot_two_packs", {"runtime.state_dir": str(self._folder)})
        kinds = ("protection", "soc_estimation")
        self.nodes = {
            x.name: Runtime(x.name, x.build(), x.runtime) for x in rig.nodes if x.kind in kinds
        }

    def close(self):
        for node in self.nodes.values():
            node.close()

    def hold(self, *serials, first_a=0.0, seconds=5):
        """Give which slots are tripped. None is an empty slot."""
        for _ in range(seconds):
            self.time_s += 1.0
            for n, serial in enumerate(serials, 1):
                sample = Battery(self.time_s, 60.0, first_a * (n == 1), 25.0, serial=serial)
                self.topics[f"pack{n}/measured"] = None if serial is None else sample
            for node in self.nodes.values():
                for port in node.component.inputs:
                    port.value = self.topics.get(port.topic)
                node.step(self.time_s)
                self.topics.update({port.topic: port.value for port in node.component.outputs})
        return [self.topics[f"pack{n}/permit"].state == "tripped" for n in (1, 2)]


@pytest.fixture
def slots(tmp_path):
    slots = Slots(tmp_path)
    assert slots.hold("../A", "B", first_a=SHORT_A) == [True, False]
    yield slots
    slots.close()


def test_a_trip_goes_with_its_pack_and_a_clear_comes_back_with_it(slots):
    slots.hold(None, None)
    assert slots.hold("B", "../A") == [False, True]
    assert slots.nodes["pack2_protection"].call("clear").success
    slots.hold(None, None)
    assert slots.hold("../A", "B") == [False, False]


def test_packs_are_exchanged_while_the_robot_is_off(slots):
    slots.boot()
    assert slots.hold("B", "../A", seconds=1) == [False, True]


def test_a_pack_that_was_cleared_elsewhere_returns_to_a_slot_that_stayed_empty(slots):
    slots.hold(None, None)
    assert slots.hold(None, "../A")[1]
    slots.nodes["pack2_protection"].call("clear")
    slots.hold(None, None)
    slots.boot()
    assert not slots.hold("../A", None)[0]


def test_a_trip_is_kept_while_its_pack_is_on_the_shelf(slots):
    assert slots.hold("C", "B") == [False, False]
    slots.boot()
    assert slots.hold("C", "../A") == [False, True]


def test_two_packs_with_one_serial_keep_their_own_trips(tmp_path):
    slots = Slots(tmp_path)
    slots.hold("0", "0")
    assert slots.hold("0", "0", first_a=SHORT_A) == [True, False]
    for _ in range(2):
        slots.boot()
        assert slots.hold("0", "0") == [True, False]
    slots.close()


def test_the_estimate_of_a_pack_goes_with_it(tmp_path):
    slots = Slots(tmp_path)
    slots.hold("A", "B", first_a=-3.0, seconds=200)
    slots.hold("A", "B", seconds=100)
    first, second = (slots.topics[f"pack{n}/estimate"] for n in (1, 2))
    slots.hold(None, None)
    slots.hold("B", "A", seconds=1)
    assert first.soc - second.soc > 0.02  # the same voltage, after a discharge
    moved = slots.topics["pack2/estimate"]
    assert moved.soc == pytest.approx(first.soc, abs=0.005)
    assert moved.soh == pytest.approx(first.soh, abs=0.002)
    slots.close()
