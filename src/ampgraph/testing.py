"""For tests of a running graph: an rclpy node that subscribes to it and calls its services."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from power_common.component import M
from power_common.ros.messages import message_type, read_signal
from power_common.ros.node import leave_domain


class Observer:
    """Collects `/diagnostics` in `statuses`, and other topics on request."""

    def __init__(self, node: Any) -> None:
        self.node = node
        self.statuses: list[Any] = []
        node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda m: self.statuses.extend(m.status), 1000
        )

    def watch(self, topic: str, kind: type[M], qos: Any = None) -> list[M]:
        """Give a list that grows with the signals on a topic."""
        signals: list[M] = []

        def keep(message: Any) -> None:
            if (signal := read_signal(kind, message)[1]) is not None:
                signals.append(signal)

        self.node.create_subscription(
            message_type(kind), topic, keep, qos or QoSProfile(depth=5000), raw=True
        )
        return signals

    def call(self, service: str, kind: Any = Trigger, **fields: Any) -> Any:
        """Give a service's answer. Raises AssertionError if none comes."""
        client = self.node.create_client(kind, service)
        if not client.wait_for_service(30.0):
            raise AssertionError(f"{service} did not appear")
        # A reply is lost if the server has not yet discovered this client.
        for _ in range(5):
            time.sleep(0.2)
            future = client.call_async(kind.Request(**fields))
            deadline = time.monotonic() + 4.0
            while not future.done() and time.monotonic() < deadline:
                time.sleep(0.002)
            if future.done():
                return future.result()
        raise AssertionError(f"{service} did not answer")


def wait_until(condition: Callable[[], object], what: str, timeout_s: float = 60.0) -> float:
    """Give the time that it took for a condition to hold. Raises AssertionError at the timeout."""
    started = time.monotonic()
    while not condition():
        if time.monotonic() - started > timeout_s:
            raise AssertionError(f"waited {timeout_s} s for {what}")
        time.sleep(0.005)
    return time.monotonic() - started


@contextmanager
def observing(domain_id: int | None = None) -> Iterator[Observer]:
    """Spin an observer in a thread and a ROS context of its own."""
    context = rclpy.Context()
    rclpy.init(
        args=[],
        context=context,
        domain_id=domain_id,
        signal_handler_options=SignalHandlerOptions.NO,
    )
    node = rclpy.create_node("observer", context=context, enable_rosout=False)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    stop = threading.Event()

    def spin() -> None:
        while not stop.is_set():
            executor.spin_once(0.05)

    thread = threading.Thread(target=spin, daemon=True)
    observer = Observer(node)
    thread.start()
    try:
        yield observer
    finally:
        stop.set()
        thread.join()
        executor.shutdown()
        leave_domain([node])
        context.try_shutdown()
