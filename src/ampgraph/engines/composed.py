"""The ROS engine: a rig's rclpy nodes in one process, talking over DDS."""

import dataclasses
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, cast

import rclpy
from rclpy.parameter import Parameter

from ampgraph.catalog import component_class
from ampgraph.engines.isolation import NAMESPACE, private_domain
from ampgraph.rig import NodeSpec
from power_common.component import Output, Source
from power_common.errors import RunError
from power_common.ros.host import Host
from power_common.ros.lockstep import LockstepHost
from power_common.ros.node import new_executor, start_node
from power_common.ros.process import join_ros

# The run reports faults itself, and leaves nothing in ~/.ros.
QUIET = ["--ros-args", "--disable-stdout-logs", "--disable-external-lib-logs"]
_SLOW_TICK_S = 0.1  # only a tick that takes longer is checked for a failed or missing node


class ComposedEngine:
    """Starts each tick, and spins until every node has taken it.

    It runs in a private domain, unless it is given `starters` that make the nodes. They then run
    in the user's domain, where external nodes can take part. A signal that is `caught` ends
    the wait for one.
    """

    name = "ros"

    def __init__(
        self,
        nodes: Sequence[NodeSpec],
        starters: Sequence[Callable[..., Host]] = (),
        ros_arguments: list[str] = QUIET,
        caught: Sequence[signal.Signals] = (),
    ) -> None:
        self._caught = caught
        self._started_at = 0.0
        self._is_private = not starters
        with ExitStack() as stack:
            self.domain_id = stack.enter_context(private_domain()) if self._is_private else None
            context = rclpy.Context()
            join_ros(ros_arguments, context=context, domain_id=self.domain_id)
            stack.callback(context.try_shutdown)
            self._hosts: list[LockstepHost] = []
            for start in starters or map(_private_starter, nodes):
                self._hosts.append(cast("LockstepHost", start(self_paced=False, context=context)))
                stack.callback(self._hosts[-1].node.destroy_node)
            self._executor = new_executor(context)
            stack.callback(self._executor.shutdown)
            for host in self._hosts:
                self._executor.add_node(host.node)
                stack.callback(host.close)
            self._stack = stack.pop_all()
        self.runtimes = [host.runtime for host in self._hosts]
        self.source = cast("Source[Any]", self.runtimes[0].component)
        self.topics: dict[str, Output[Any]] = {
            port.topic: port for runtime in self.runtimes for port in runtime.component.outputs
        }
        self._external = {
            port.topic: (port, Output(port.topic, port.kind))
            for runtime in self.runtimes
            for port in runtime.component.inputs
            if port.topic not in (*self.topics, *runtime.settings.absent)
        }
        self.topics |= {topic: copy for topic, (_, copy) in self._external.items()}
        read_topics = {port.topic for x in self.runtimes for port in x.component.inputs}
        for host in self._hosts if self._is_private else ():
            host.publish_on_demand(read_topics)

    def ticks(self) -> Iterator[float]:
        """Yield the time after each tick, when `topics` holds what was published in it."""
        first, *others = self._hosts
        while not self.source.finished:
            time_s = first.tick()
            self._started_at = time.monotonic()
            for host in others:
                while host.steps < first.steps:
                    self._spin(host)
            while not first.inputs.complete:
                self._spin(first)
            self._check_hosts()
            for port, copy in self._external.values():
                copy.value = port.value
            yield time_s

    def idle(self, wall_s: float) -> None:
        """Answer services and publish diagnostics between two ticks."""
        self._executor.spin_once(wall_s)

    def close(self) -> None:
        """Send the safe commands, store state and leave the domain."""
        for _, copy in self._external.values():
            copy.value = None
        self._stack.close()

    def _check_hosts(self) -> None:
        for host in self._hosts:
            host.check()

    def _spin(self, waiting: LockstepHost) -> None:
        self._executor.spin_once(_SLOW_TICK_S)
        if (waited_s := time.monotonic() - self._started_at) < _SLOW_TICK_S:
            return
        self._check_hosts()
        has_stepped = waiting is not self._hosts[0] and waiting.steps == self._hosts[0].steps
        if not (has_stepped or waiting.inputs.complete):
            starting = not self._is_private and self._hosts[0].steps == 1
            waiting.check_stall(waited_s, starting=starting)
            if self._caught and waited_s > 1.0:
                raise RunError(
                    f"{self._caught[0].name} while waiting for {waiting.first_missing()}"
                )


def _private_starter(node: NodeSpec) -> Callable[..., Host]:
    unacknowledged = dataclasses.replace(node.runtime, followers=(), acknowledge=False)
    values = dataclasses.replace(node, runtime=unacknowledged).parameters()
    return partial(
        start_node,
        node.name,
        component_class(node.kind),
        namespace=NAMESPACE,
        parameter_overrides=[Parameter(key, value=value) for key, value in values.items()],
    )
