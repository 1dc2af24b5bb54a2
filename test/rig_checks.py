"""What a simulated rig must show when it runs as separate processes, however they were started."""

from itertools import groupby

import numpy as np
import pytest
from rclpy.qos import QoSProfile

from ampgraph.engines.record import simulate
from ampgraph.rig import parse_changes
from observer import wait_until
from power_common.ros.lockstep import QOS
from power_common.signals.battery import Estimate
from power_common.signals.charging import ChargeRequest

# Deep enough for a whole run, so that a listener which falls behind misses nothing.
WHOLE_RUN = QoSProfile(depth=100_000, durability=QOS.durability)


class RigCheck:
    """Start this before the rig. It listens in a namespace, and compares with the direct engine."""

    def __init__(self, observer, rig, namespace, changes=""):
        self._observer = observer
        self._namespace = namespace
        self._requests = observer.watch(f"/{namespace}/charge/request", ChargeRequest, WHOLE_RUN)
        self.direct = simulate(rig, parse_changes(changes.split()))
        self.node_names = {node.name for node in self.direct.rig.nodes}
        self._estimates = {
            pack: observer.watch(f"/{namespace}/{pack}/estimate", Estimate, QOS)
            for pack in self.direct.rig.packs
            if f"{pack}/estimate" in self.direct.topics
        }

    def assert_same_as_direct(self):
        end_s = self.direct.times_s[-1]
        assert self._estimates
        for pack, received in self._estimates.items():
            wait_until(lambda h=received: h and h[-1].time_s >= end_s - 1e-6, f"{pack} to end")
            expected = self.direct.signals(f"{pack}/estimate", Estimate)[-1]
            assert received[-1].soc == pytest.approx(expected.soc, abs=0.0005)
        if any(node.name == "charge_manager" for node in self.direct.rig.nodes):
            self._assert_same_stages(end_s)
        assert self.wait_for_nodes(self.node_names) == self._diagnosed()

    def wait_for_nodes(self, nodes):
        """Wait for the diagnostics of some nodes, and give their full names."""
        names = {f"/{self._namespace}/{node}" for node in nodes}
        wait_until(lambda: names <= self._diagnosed(), "every node's diagnostics")
        return names

    def _assert_same_stages(self, end_s):
        wait_until(
            lambda: any(r.time_s >= end_s - 1e-6 for r in self._requests), "the last request"
        )
        running = [r for r in self._requests if "has shut down" not in r.reason]
        expected = [span.stage for span in self.direct.spans()]
        stages = [stage for stage, _ in groupby(r.stage for r in running)]
        assert stages in (expected, expected[1:])  # the first may be over before discovery is
        ticks = np.searchsorted(self.direct.times_s, [r.time_s - 1e-6 for r in running])
        assert [r.stage for r in running] == list(np.array(self.direct.stages())[ticks])

    def _diagnosed(self):
        return {status.name for status in self._observer.statuses}
