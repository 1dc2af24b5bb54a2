"""For tests of a running graph: an rclpy node that watches it, calls it and injects faults."""

import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String
from std_srvs.srv import Trigger

from power_common.component import M
from power_common.ros.messages import message_type, read_signal
from power_common.ros.node import leave_domain
from power_common.signals.charging import ChargeRequest

_APPEAR_S = 30.0
_TRIES, _ANSWER_S = 5, 4.0
_SETTLE_S = 0.2  # an answer is lost if its sender has not yet discovered the receiver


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
        if not client.wait_for_service(_APPEAR_S):
            raise AssertionError(f"{service} did not appear")
        for _ in range(_TRIES):
            time.sleep(_SETTLE_S)
            future = client.call_async(kind.Request(**fields))
            deadline = time.monotonic() + _ANSWER_S
            while not future.done() and time.monotonic() < deadline:
                time.sleep(0.002)
            if future.done():
                return future.result()
        raise AssertionError(f"{service} did not answer")

    def faults(self, node: str) -> set[str]:
        """Give the IDs of the faults in a node's latest status, by its full name."""
        latest = next((status for status in reversed(self.statuses) if status.name == node), None)
        listed = (pair.value for pair in (latest.values if latest else ()) if pair.key == "faults")
        return set(filter(None, next(listed, "").split(", ")))

    def set_parameters(self, node: str, **values: Any) -> None:
        """Change a node's live settings. Raises AssertionError, with its reason, if it refuses."""
        parameters = [Parameter(key, value=x).to_parameter_msg() for key, x in values.items()]
        service = f"{node}/set_parameters_atomically"
        result = self.call(service, SetParametersAtomically, parameters=parameters).result
        if not result.successful:
            raise AssertionError(f"{node} refused {values}: {result.reason}")


class Simulation:
    """Controls the simulator of a running graph, and follows that graph's charge manager."""

    def __init__(self, observer: Observer, namespace: str = "") -> None:
        self._observer = observer
        self._prefix = prefix = f"/{namespace.strip('/')}".rstrip("/")
        self.requests = observer.watch(f"{prefix}/charge/request", ChargeRequest)
        self._faults = observer.node.create_publisher(String, f"{prefix}/simulator/inject", 10)
        self._answers: list[String] = []
        observer.node.create_subscription(
            String, f"{prefix}/simulator/inject_result", self._answers.append, 10
        )

    def wait_for_stage(self, stage: str, timeout_s: float = 60.0) -> ChargeRequest:
        """Wait until the manager is in a stage, and give its first request from now on in it."""
        found: list[ChargeRequest] = []
        seen = max(len(self.requests) - 1, 0)

        def has_come() -> bool:
            found[:] = (request for request in self.requests[seen:] if request.stage == stage)
            return bool(found)

        try:
            wait_until(has_come, f"the stage {stage}", timeout_s)
        except AssertionError as error:
            last = f"the last request is {self.requests[-1]}" if self.requests else "none came"
            raise AssertionError(f"{error}; {last}") from None
        return found[0]

    def inject(self, kind: str, **fields: Any) -> None:
        """Start a fault at once; the keywords are its `pack`, and its keys in a rig.

        Raises AssertionError, with the simulator's reason, if that refuses the fault.
        """
        wait_until(self._faults.get_subscription_count, "the simulator", _APPEAR_S)
        self._answers.clear()
        for _ in range(_TRIES):  # a fault that is sent again replaces itself
            self._faults.publish(String(data=json.dumps({"kind": kind, **fields})))
            with suppress(AssertionError):
                wait_until(lambda: self._answers, "an answer", _ANSWER_S)
                break
        answer = self._answers[0].data if self._answers else "not answered"
        if answer != "accepted":
            raise AssertionError(f"the fault {kind} was {answer}")

    def set_ambient(self, temperature_c: float) -> None:
        """Change the temperature of the surroundings."""
        self._observer.set_parameters(f"{self._prefix}/simulator", ambient_c=float(temperature_c))

    def set_plug(self, position: Literal["in", "out", "scenario"]) -> None:
        """Hold the mains plug in or out, or leave it to the scenario again."""
        self._observer.set_parameters(f"{self._prefix}/simulator", plug=position)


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
