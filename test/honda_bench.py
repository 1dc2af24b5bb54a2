"""Honda's manager on a bench of made-up readings."""

import pytest

from charger_nodes.honda.node import HondaManager
from charger_nodes.honda.settings import HondaSettings
from power_common.runtime import Runtime, RuntimeSettings
from power_common.settings import parse
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargerState


class Bench:
    """A charger that gives what is asked, and a pack that reads whatever the test says."""

    def __init__(self, state_dir="", **settings):
        self.node = HondaManager(parse(HondaSettings, settings))
        self.runtime = Runtime("manager", self.node, RuntimeSettings(state_dir=str(state_dir)))
        self.ports = {port.topic: port for port in self.node.inputs}
        self.time_s = self.asked_a = 0.0
        self.pack = {"voltage_v": 26.0, "temperature_c": 25.0, "soc": 0.5, "serial": "A"}
        self.ambient_c, self.mains, self.permit_a, self.share = 25.0, True, 10.0, 1.0

    def tick(self, seconds=30, step_s=30, **pack):
        self.pack.update(pack)
        for _ in range(seconds // step_s):
            now_s = self.time_s = self.time_s + step_s
            current_a = self.share * self.asked_a
            estimate = Estimate(now_s, soc_std=0.01, current_a=current_a, **self.pack)
            self.ports["pack1/estimate"].value = estimate
            self.ports["pack1/permit"].value = Permit(now_s, self.permit_a, 10.0, 33.0, "", "cold")
            if self.mains is not None:
                self.ports["charger/state"].value = ChargerState(now_s, self.mains, self.ambient_c)
            self.runtime.step(now_s)
            self.request, self.display = (port.value for port in self.node.outputs)
            self.asked_a = self.request.current_a
        return self.request.stage, pytest.approx(self.asked_a)

    def replug(self, **pack):
        self.mains = False
        self.tick(**{"voltage_v": 26.0, "temperature_c": 25.0, **pack})
        self.mains = True
        return self.tick()

    def finish(self, peak_v=30.0, peak_c=25.0):
        """Take the charge under way to its own end."""
        if self.request.stage == "refresh_discharge":
            self.tick(voltage_v=20.0)
        self.tick()
        self.tick(270, voltage_v=28.0)
        if self.tick(voltage_v=29.7)[0] == "refresh_slow":
            self.tick(600, voltage_v=29.3)
            self.tick(360, voltage_v=peak_v)
            self.tick(120, voltage_v=peak_v - 0.06, temperature_c=peak_c)
        assert self.request.stage == "done"

    def counters(self):
        return self.display[-3:]
