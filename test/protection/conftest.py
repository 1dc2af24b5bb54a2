import pytest

from battery_nodes.protection.node import Protection
from battery_nodes.protection.protector import ProtectionSettings
from power_common.settings import parse
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargerState


class Bench:
    """A protection node that is fed samples by hand."""

    def __init__(self, pack, mains=None, **settings):
        self.mains, self.bms, self.estimate = mains, None, None
        self.node = Protection(parse(ProtectionSettings, {"pack": pack, **settings}))
        self.time_s = 0.0

    def feed(self, count=1, dt_s=0.1, cells_v=(3.7,) * 4, silent=False, **fields):
        fields = {"voltage_v": sum(cells_v), "current_a": 0.0, "temperature_c": 25.0, **fields}
        for _ in range(count):
            self.time_s += dt_s
            sample = Battery(self.time_s, cell_voltages_v=cells_v, **fields)
            measured, charger, bms, estimate = self.node.inputs
            estimate.value = self.estimate
            measured.value, bms.value = None if silent else sample, self.bms
            charger.value = None if self.mains is None else ChargerState(self.time_s, self.mains)
            self.node.step(self.time_s)
        return self.node.outputs[0].value


@pytest.fixture
def bench(pack):
    def make(**settings):
        made = Bench(pack, **settings)
        made.feed(2)
        return made

    return make
