"""Making an rclpy node out of a component."""

import dataclasses
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import ParameterType
from rclpy.executors import SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.node import Node
from rclpy.parameter import Parameter

from power_common.component import Component, Source
from power_common.errors import InputError
from power_common.ros import parameters
from power_common.ros.host import Host
from power_common.ros.internals import release_state_machine
from power_common.ros.live import LiveHost
from power_common.ros.lockstep import LockstepHost, PacingHost
from power_common.ros.loop import Loop
from power_common.runtime import Runtime
from power_common.state.kept_changes import KeptDeactivation

_SETTLE_S = 0.3


class ComponentNode(Node):  # type: ignore[misc]
    """A node that takes a whole number for a float parameter, where rclpy would refuse it."""

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        """Both of the services that set parameters call this."""
        return super().set_parameters_atomically(list(map(self._as_declared, parameter_list)))

    def _as_declared(self, parameter: Any) -> Any:
        if type(parameter.value) is int and self.has_parameter(parameter.name):
            declared = self.describe_parameter(parameter.name)
            if declared.type == ParameterType.PARAMETER_DOUBLE:
                return Parameter(parameter.name, value=float(parameter.value))
        return parameter


class PowerNode(ComponentNode, LifecycleNode):  # type: ignore[misc]
    """A lifecycle node that sends the safe command on every way out of the active state."""

    host: Host
    kept: KeptDeactivation | None = None

    def autostart(self, kept: KeptDeactivation) -> None:
        """Configure, and activate unless the node had been deactivated when it last ended."""
        self.kept = kept
        self.trigger_configure()
        if kept.deactivated:
            self.get_logger().warning("was deactivated, and stays so until it is activated")
        else:
            self.trigger_activate()

    def refuse_invalid_transitions(self) -> None:
        """Answer a transition that the state lacks with a failure, where rclpy would raise."""
        service = next(service for service in self.services if service.srv_type is ChangeState)
        change_state = service.callback

        def answer(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                cure = "under a lifecycle manager, set runtime.autostart to false"
                self.get_logger().warning(f"refused a transition that this state lacks; {cure}")
                response.success = False
                return response

        service.callback = answer

    def on_activate(self, _state: Any) -> Any:
        """Start stepping."""
        self.host.active = True
        return self._finish_transition()

    def on_deactivate(self, _state: Any) -> Any:
        """Send the safe command, and stop stepping."""
        self.host.deactivate(f"{self.get_name()} was deactivated")
        return self._finish_transition()

    on_shutdown = on_error = on_deactivate

    def destroy_node(self) -> None:
        """Release the state machine too."""
        super().destroy_node()
        release_state_machine(self)

    def _finish_transition(self) -> Any:
        self.host.report()
        if self.kept and (loss := self.kept.save(not self.host.active, self.get_logger().warning)):
            self.get_logger().warning(loss)
        return TransitionCallbackReturn.SUCCESS


def start_node(
    name: str,
    kind: type[Component[Any]],
    *,
    self_paced: bool = True,
    listening: bool = True,
    loop: Loop | None = None,
    beneath: Mapping[str, Any] | None = None,
    **node_options: Any,
) -> Host:
    """Build a node from its ROS parameters; `node_options` go to rclpy's `Node`.

    The parameters `beneath` hold where ROS gives no other. A lockstep source that is not
    `self_paced` leaves it to the caller to start each tick, and a live node that is not
    `listening` to call `start_listening`. A node that is given a `loop` must be spun by it.
    """
    node = (PowerNode if kind.commands_power else ComponentNode)(name, **node_options)
    try:
        settings, how = parameters.read_settings(node, kind.settings_class(), beneath)
        if node.get_parameter("use_sim_time").value:
            how = dataclasses.replace(how, state_dir="")  # a replay is not the real pack
        component = kind(settings)
        runtime = Runtime(node.get_name(), component, how, parameters.stored_name(node))
        parameters.declare(node, component, how)
    except InputError:
        node.destroy_node()
        raise
    host: Host
    if not how.lockstep:
        host = LiveHost(node, runtime, loop, listening=listening)
    elif self_paced and isinstance(component, Source):
        host = PacingHost(node, runtime, loop)
    else:
        host = LockstepHost(node, runtime, loop)
    if kind.commands_power:
        node.host = host
        node.refuse_invalid_transitions()
        if how.autostart:
            # Protection may switch this computer's own supply, so it is active after every boot.
            folder = how.changes_dir or ("" if kind.per_pack else how.state_dir)
            node.autostart(KeptDeactivation(folder, parameters.stored_name(node)))
    host.announce()
    return host


def leave_domain(nodes: Iterable[Any]) -> None:
    """Destroy a process's nodes: their topics and services, and a moment later the rest.

    Fast DDS 2.14 can spin for ever in `DomainParticipant::set_listener` if a participant is deleted
    while it handles discovery, as when a whole graph stops at once. The pause makes that rare.
    """
    with ExitStack() as in_use:
        for node in nodes:
            in_use.enter_context(node.handle)
            node.destroy_node()
        time.sleep(_SETTLE_S)


def new_executor(context: Any = None) -> Any:
    """Give rclpy's events executor where there is one: a message costs a third as much."""
    if os.environ.get("AMPGRAPH_EXECUTOR") != "default":
        try:
            from rclpy.experimental import EventsExecutor  # noqa: PLC0415
        except ImportError:
            pass
        else:
            return EventsExecutor(context=context)
    return SingleThreadedExecutor(context=context)
