"""A process that runs one node, or a whole graph, until it is told to stop."""

import gc
import json
import re
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from power_common.component import Component
from power_common.errors import InputError, RunError
from power_common.journal.entries import JournalReader
from power_common.ros.host import Host
from power_common.ros.loop import Loop
from power_common.ros.node import leave_domain, new_executor, start_node
from power_common.stopping import caught_signals, exit_if_stuck

LINGER_S = 0.2  # lets the safe command leave before the publisher is destroyed
TEARDOWN_S = 3


def run_process(name: str, kind: type[Component[Any]]) -> int:
    """Spin until a signal or the scenario's end. However it ends, the output is left off."""
    return run_nodes(name, [partial(start_node, name, kind)])


def run_nodes(
    name: str,
    starters: Sequence[Callable[..., Host]],
    ros_arguments: list[str] | None = None,
    greeting: str = "",
) -> int:
    """Start nodes and spin them together, and give the exit status.

    An error is printed under `name`, and so is a `greeting` once all have started.
    """
    hosts: list[Host] = []
    executor, status = None, 1
    with caught_signals(for_good=True) as caught:
        try:
            join_ros(ros_arguments)
            executor = new_executor()
            loop = Loop(executor)
            with ExitStack() as closing_last, ExitStack() as closing:
                for start in starters:
                    hosts.append(start(listening=False, loop=loop))
                    only_listens = isinstance(hosts[-1].runtime.component, JournalReader)
                    (closing_last if only_listens else closing).callback(hosts[-1].close)
                for host in hosts:  # every safe command goes out before any node waits for a disk
                    closing.callback(host.shut_off)
                for host in reversed(hosts):  # a rig lists the nodes that read its drivers first
                    host.start_listening()
                for host in hosts:
                    executor.add_node(host.node)
                if greeting:
                    print(f"{name}: {greeting}", file=sys.stderr)
                gc.freeze()  # a full collection would visit all that is loaded, for some 20 ms
                closing.callback(gc.unfreeze)
                _spin(loop, hosts, caught)
            status = 0
        except (InputError, RunError) as error:
            print(f"{name}: {error}", file=sys.stderr)
            status = 2 if isinstance(error, InputError) else 1
        finally:
            _leave_ros(executor, hosts, status)
    return status


def join_ros(arguments: list[str] | None, **options: Any) -> None:
    """Initialise rclpy. Only wrong arguments are an InputError: a restart may cure the rest."""
    try:
        # rclpy's own handlers would shut the context down before the safe command is sent.
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO, **options)
    except RuntimeError as error:
        cause = str(error).partition(", at /")[0]
        if type(error).__name__.endswith("ROSArgsError") or re.search("parse|Enclave", cause):
            raise InputError(f"{cause}; correct the --ros-args") from None
        raise RunError(f"ROS could not start: {cause}") from None


def _spin(loop: Loop, hosts: list[Host], caught: list[Any]) -> None:
    while not caught:
        loop.spin_once()
        for host in hosts:
            host.check()
            if host.done:
                results = json.dumps(host.runtime.component.summary(), default=str)
                host.node.get_logger().info(f"finished at {host.runtime.time_s:g} s: {results}")
                return


def _leave_ros(executor: Any, hosts: list[Host], status: int) -> None:
    """Outputs are off and state is stored by now, so nothing is lost if the deadline ends this."""
    sys.stdout.flush()
    with exit_if_stuck(TEARDOWN_S, status):
        time.sleep(LINGER_S)
        if executor:
            executor.shutdown()
        leave_domain([host.node for host in hosts])
        rclpy.try_shutdown()
