"""What DDS knows of an input's publishers: how many there are, and whether they can be read."""

import time
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from power_common.component import Input
from power_common.faults.common import TWO_PUBLISHERS, WRONG_TOPIC_TYPE
from power_common.faults.row import Report
from power_common.ros.messages import type_name
from power_common.signals.battery import Estimate, Permit

SOLE_PUBLISHER = (Estimate, Permit)
"""Two publishers of one of these would take turns in deciding the current."""
_LEASE_S = 30.0  # a killed process stays listed for 20 s in Fast DDS, and 10 s in Cyclone
_UNKNOWN = "_NODE_NAME_UNKNOWN_"  # while a node is being discovered, or is leaving


class PublisherCheck:
    """Finds a second publisher of an input, or one of the wrong type."""

    def __init__(self, node: Any, port: Input[Any]) -> None:
        self.port = port
        self._node = node
        self._seen_at: dict[bytes, float] = {}

    def fault(self) -> Report | None:
        """Look now. A second node of one name may be a respawn, and counts only once it lasts."""
        topic, wanted, now = self.port.topic, type_name(self.port.kind), time.monotonic()
        everyone = self._node.get_publishers_info_by_topic(topic)
        found = [x for x in everyone if x.topic_type == wanted and x.node_name != _UNKNOWN]
        if everyone and all(x.topic_type != wanted for x in everyone):
            return WRONG_TOPIC_TYPE(topic=topic, found=everyone[0].topic_type, wanted=f"a {wanted}")
        gids = [bytes(x.endpoint_gid) for x in found]
        self._seen_at = {gid: self._seen_at.get(gid, now) for gid in gids}
        names = sorted(f"{x.node_namespace.rstrip('/')}/{x.node_name}" for x in found)
        lasting = sum(now - seen_at > _LEASE_S for seen_at in self._seen_at.values())
        if len(set(names)) > 1 or lasting > 1:
            return TWO_PUBLISHERS(topic=topic, nodes=" and ".join(names))
        return None


def lockstep_mismatch(node: Any, topic: str) -> str:
    """Say why nothing that is published on a topic can reach a lockstep node, if that is so."""
    offers = [x.qos_profile for x in node.get_publishers_info_by_topic(topic)]
    is_unfit = [
        qos.durability == DurabilityPolicy.VOLATILE
        or qos.reliability == ReliabilityPolicy.BEST_EFFORT
        for qos in offers
    ]
    return "its publisher must be reliable and transient-local" if offers and all(is_unfit) else ""
