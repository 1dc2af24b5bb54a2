"""The peer for the graph's rows: rclpy nodes that only pass ready-made messages on.

As a program, it runs one relay from a pickled `Relay`, and imports nothing of ampgraph.
"""

import pickle
import signal
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.experimental import EventsExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

EXECUTORS = {"default": SingleThreadedExecutor, "events": EventsExecutor}


class Relay:
    """Publishes every output once each paced input has come, with the last one's stamp.

    `inputs` are (topic, message type, paced), and `outputs` are (topic, message).
    """

    def __init__(
        self, node: Any, inputs: list[Any], outputs: list[Any], in_qos: Any, out_qos: Any
    ) -> None:
        self.steps = 0
        self._received = Counter({topic: 0 for topic, _, paced in inputs if paced})
        self._outputs = [
            (node.create_publisher(type(m), topic, out_qos), m) for topic, m in outputs
        ]
        for topic, kind, _ in inputs:
            node.create_subscription(kind, topic, partial(self._receive, topic), in_qos)

    def send(self, stamp: Any = None) -> None:
        """Publish the outputs."""
        self.steps += 1
        for publisher, message in self._outputs:
            message.header.stamp = stamp or message.header.stamp
            publisher.publish(message)

    def _receive(self, topic: str, message: Any) -> None:
        if topic in self._received:
            self._received[topic] += 1
            if all(self._received.values()):
                self._received = Counter(dict.fromkeys(self._received, 0))
                self.send(message.header.stamp)


class LiveRelay(Relay):
    """Publishes once its paced inputs have one stamp, so that a sample takes the whole way.

    By their count alone, inputs that began out of turn would stay a sample apart.
    """

    def __init__(self, *arguments: Any) -> None:
        self._counts: dict[tuple[int, int], int] = {}
        super().__init__(*arguments)

    def _receive(self, topic: str, message: Any) -> None:
        if topic in self._received:
            stamp = message.header.stamp
            count = self._counts.pop(key := (stamp.sec, stamp.nanosec), 0) + 1
            if count == len(self._received):
                self.send(stamp)
            else:
                self._counts[key] = count


if __name__ == "__main__":
    name, executor_name, wiring = sys.argv[1:]
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # rclpy's own way of ending can hang
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, executor = rclpy.create_node(name), EXECUTORS[executor_name]()
    best_effort = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)  # as live nodes
    LiveRelay(node, *pickle.loads(Path(wiring).read_bytes()), best_effort, 10)
    executor.add_node(node)
    while True:
        executor.spin_once(5.0)  # with no timeout, Jazzy's events executor takes a whole core
