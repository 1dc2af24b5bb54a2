"""A live rig's nodes, fed with samples that a test makes up."""

import threading

from ampgraph.rig import load_rig
from power_common.runtime import Runtime
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargerState

START_S = 1.7e9


def finish_writing():
    """In real time, a write ends long before the next is due."""
    for thread in threading.enumerate():
        if thread.name == "recorder":
            thread.join()


class RecordedRobot:
    """Four cells of 10 Ah. The voltage is held, with a ripple so that it does not seem stuck."""

    def __init__(self, folder, pack, clock_s=START_S, only=None, **changes):
        layout = {"pack1.cell": pack.cell, "pack1.series": 4, "pack1.parallel": 1}
        changes = {key.replace("__", "."): value for key, value in changes.items()}
        rig = load_rig("robot_pack", {"runtime.state_dir": str(folder), **layout, **changes})
        specs = [spec for spec in rig.nodes if only is None or spec.kind in (*only, "recorder")]
        self.nodes = {spec.name: Runtime(spec.name, spec.build(), spec.runtime) for spec in specs}
        self.clock_s, self.topics, self.permits, self._count = clock_s, {}, [], 0

    def run(self, seconds, current_a=0.0, cell_v=3.7, step_s=5.0, mains=False, **fields):
        for _ in range(round(seconds / step_s)):
            self.clock_s, self._count = self.clock_s + step_s, self._count + 1
            cells_v = (cell_v + 0.001 * (-1) ** self._count,) * 4
            sample = Battery(self.clock_s, sum(cells_v), current_a, 25.0, cells_v, serial="A")
            self.topics["pack1/raw"] = sample._replace(**fields)
            self.topics["charger/state"] = ChargerState(self.clock_s, mains)
            for node in self.nodes.values():
                for port in node.component.inputs:
                    port.value = self.topics.get(port.topic)
                node.step(self.clock_s)
                self.topics |= {port.topic: port.value for port in node.component.outputs}
            self.permits.append(self.topics.get("pack1/permit"))
        return self

    def faults(self):
        """Give the recorder's own, once its threads have ended."""
        finish_writing()
        self.nodes["recorder"].step(self.clock_s)
        return self.nodes["recorder"].health.faults

    def close(self):
        for node in self.nodes.values():
            node.close()
