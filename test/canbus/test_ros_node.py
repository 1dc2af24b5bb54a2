"""The bridge as a real rclpy node. A virtual bus reaches only its own process, so it runs here."""

import time

import pytest

from ampgraph.engines.isolation import private_domain
from driver_nodes.can.node import CanBridge
from observer import observing
from power_common.ros.messages import message_type, to_message
from power_common.ros.node import new_executor, start_node
from power_common.signals.battery import Battery, Permit
from power_common.signals.charging import ChargerCommand

rclpy = pytest.importorskip("rclpy")

ORDERS = {
    "charger/command": ChargerCommand(0.0, 5.0, 67.2),
    "pack1/permit": Permit(0.0, 4.0, 30.0, 67.2, "closed", "", True, False, True),
}


class LiveBridge:
    def __init__(self, spec, observer, devices):
        overrides = [rclpy.Parameter(key, value=value) for key, value in spec.parameters().items()]
        context = observer.node.context
        self.host = start_node(spec.name, CanBridge, context=context, parameter_overrides=overrides)
        self.executor = new_executor(context)
        self.executor.add_node(self.host.node)
        self.devices = devices
        self.samples = observer.watch("pack1/raw", Battery)
        self.publishers = {
            topic: observer.node.create_publisher(message_type(type(order)), topic, 10)
            for topic, order in ORDERS.items()
        }

    def spin_until_charger_is_told(self, current_a, orders):
        """Keep the devices and these orders coming, and give the time that it took."""
        started = time.monotonic()
        while self.devices.listen().get("CurrentSetpoint") != current_a or not self.samples:
            assert time.monotonic() - started < 30.0
            self.devices.everything()
            for topic, order in orders.items():
                stamped = order._replace(time_s=time.time())
                self.publishers[topic].publish(to_message(stamped))
            until = time.monotonic() + 0.05
            while time.monotonic() < until:
                self.executor.spin_once(0.01)
        return time.monotonic() - started


@pytest.fixture
def bridge(ros, can_rig, devices):
    spec = next(node for node in can_rig().nodes if node.name == "can_bridge")
    with private_domain() as domain_id, observing(domain_id) as observer:
        bridge = LiveBridge(spec, observer, devices)
        bridge.spin_until_charger_is_told(4.0, ORDERS)  # the 5 A asked for, cut to the permit
        yield bridge
        bridge.host.close()
        bridge.executor.shutdown()
        bridge.host.node.destroy_node()


@pytest.mark.timed
@pytest.mark.alone
def test_the_charger_is_stopped_within_a_second_of_the_last_command(bridge):
    assert bridge.samples[-1].voltage_v == pytest.approx(59.2)
    assert bridge.spin_until_charger_is_told(0.0, {"pack1/permit": ORDERS["pack1/permit"]}) < 1.0
    bridge.spin_until_charger_is_told(4.0, ORDERS)


def test_deactivating_sends_off_and_open(bridge, devices):
    bridge.host.node.trigger_deactivate()
    assert not any(value for name, value in devices.listen().items() if "Counter" not in name)
