"""Turning a rig into ROS 2 launch actions."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any

from launch import Action, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
    UnsetLaunchConfiguration,
)
from launch.event_handlers import OnShutdown
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from ampgraph.launch_plan import (
    ARGUMENTS,
    PREFIX,
    Graph,
    arguments_in,
    is_true,
    plan_graph,
    serve_words,
)
from ampgraph.parameter_files import Entry, read_parameter_file
from power_common.errors import InputError, RunError, unknown

RESPAWN_DELAY_S = 1.0
_BAD_INPUT = 2
_ENDS_A_RUN = ("simulator-", "log_player-", "run_player-", "ampgraph-")  # launch adds a number
_INHERITED = "global_params"  # where launch_ros keeps SetParameter and SetParametersFromFile


def rig_description(rig: str) -> Any:
    """Declare the launch arguments, with `rig` as the default rig, in a scope of their own."""
    declarations = [
        DeclareLaunchArgument(
            name,
            default_value=rig if name == "rig" else default,
            description=f"{doc} (also {PREFIX}{name})",
        )
        for name, (default, doc) in ARGUMENTS.items()
    ]
    start = OpaqueFunction(function=lambda c: _actions(c, arguments_in(c.launch_configurations)))
    return LaunchDescription([GroupAction([*declarations, start])])


class StartRig(Action):  # type: ignore[misc]
    """Starts a rig from a Python launch file, and reads none of that file's launch arguments.

    The keywords are the launch arguments, as plain values or substitutions. Like a `Node`, it
    obeys a `condition`, a pushed namespace, `SetRemap`, `SetParameter` and its kin.
    """

    def __init__(self, rig: Any, *, condition: Any = None, **arguments: Any) -> None:
        super().__init__(condition=condition)
        if extra := sorted(arguments.keys() - ARGUMENTS.keys()):
            raise InputError(f"StartRig: {unknown('argument', extra[0], ARGUMENTS)}")
        self._arguments = {
            name: normalize_to_list_of_substitutions(
                str(value) if isinstance(value, int | float) else value
            )
            for name, value in {"rig": rig, **arguments}.items()
        }

    def execute(self, context: Any) -> list[Any]:
        """Give the actions that start the nodes."""
        given = {name: perform_substitutions(context, v) for name, v in self._arguments.items()}
        return _actions(context, arguments_in(given))


def _actions(context: Any, given: Mapping[str, str]) -> list[Any]:
    configurations = context.launch_configurations
    inherited = list(_inherited(configurations.get(_INHERITED, ())))
    pushed = configurations.get("ros_namespace", "")
    graph = plan_graph(given, inherited, pushed)
    on_exit: Any = _respawn
    actions = []
    if graph.ignored:
        actions.append(LogInfo(msg=f"ampgraph has no use for: {', '.join(graph.ignored)}"))
    if graph.nodes[0].runtime.lockstep:  # such a run ends with any of its nodes
        on_exit = _end_run if is_true(given, "shutdown") else None
    else:  # what is set at run time outlasts a node, but not the launch
        folder = tempfile.mkdtemp(prefix="ampgraph_launch_")
        graph = plan_graph(given, inherited, pushed, folder)
        tidy = OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
        actions.append(RegisterEventHandler(tidy))
    common = {"namespace": graph.namespace, "output": "screen", "on_exit": on_exit}
    nodes = [Node(package="ampgraph", **common, **own) for own in _processes(graph, given)]
    # The plan has taken in the parent's parameters, so the nodes are not given them again.
    return [*actions, GroupAction([UnsetLaunchConfiguration(_INHERITED), *nodes])]


def _inherited(parameters: Any) -> Iterator[Entry]:
    for item in parameters:
        if isinstance(item, tuple):
            yield Entry("SetParameter", "/**", dict([item]))
        else:
            yield from read_parameter_file(str(item))


def _processes(graph: Graph, given: Mapping[str, str]) -> list[dict[str, Any]]:
    if is_true(given, "composed") or given["out"]:
        return [{"executable": "ampgraph", "arguments": serve_words(graph, given)}]
    return [
        {
            "executable": node.kind,
            "name": node.name,
            "parameters": [node.departures() | graph.for_ros[node.name]],
        }
        for node in graph.nodes
    ]


def _end_run(event: Any, context: Any) -> Any:
    """End the launch with a lockstep run. Only an exception gives launch a status other than 0."""
    if context.is_shutdown:
        return None
    name = event.process_name
    if event.returncode:
        raise RunError(f"the run has failed: {name} ended with status {event.returncode}")
    if not name.startswith(_ENDS_A_RUN):
        raise RunError(f"the run has failed: {name} was stopped before the end")
    return Shutdown(reason=f"{name} ended")


def _respawn(event: Any, context: Any) -> Any:
    """Bring a live node back as it was started, unless it has refused its settings."""
    if context.is_shutdown:
        return None
    if event.returncode == _BAD_INPUT:
        return LogInfo(
            msg=f"{event.process_name} has refused its settings, and is not started again"
        )
    again = ExecuteProcess(
        cmd=event.cmd,
        name=event.process_name.rpartition("-")[0],
        cwd=event.cwd,
        env=event.env,
        prefix="",
        output="screen",
        on_exit=_respawn,
    )
    return TimerAction(period=RESPAWN_DELAY_S, actions=[again])
