"""Inside someone else's launch file, under the real `ros2 launch` and `ros2 param`."""

import os
import re
import signal
import subprocess
import textwrap
from pathlib import Path

import pytest
import yaml

pytest.importorskip("launch_ros", reason="ROS 2 launch is not installed")

from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from sensor_msgs.msg import BatteryState

from ampgraph.testing import wait_until
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargerCommand

pytestmark = pytest.mark.timed

PARENT = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.actions import OpaqueFunction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import PushRosNamespace, SetParameter, SetParametersFromFile, SetRemap
from launch_ros.substitutions import FindPackageShare

from ampgraph.launching import StartRig


def include(name, **arguments):
    path = PathJoinSubstitution([FindPackageShare("ampgraph"), "launch", name + ".launch.py"])
    return IncludeLaunchDescription(path, launch_arguments=arguments.items())


def generate_launch_description():
    return LaunchDescription([%s])
"""
DOCKED = ["lockstep:=false", "set:=simulator.dock.work_s=0 simulator.truth.pack1.soc=0.5"]
ONE_NODE = "only:=charger_control"


def launch_parent(graph, actions, *arguments):
    (path := graph.folder / "parent.launch.py").write_text(PARENT % textwrap.dedent(actions))
    return graph.start("launch", ["ros2", "launch", path, *arguments])


def parameter_file(graph, nodes, **values):
    path = graph.folder / "robot.yaml"
    theirs = {"controller_server": {"ros__parameters": {"controller_frequency": 20.0}}}
    path.write_text(yaml.safe_dump({**theirs, nodes: {"ros__parameters": values}}))
    return str(path)


def value_of(graph, node, name):
    answer = graph.observer.call(f"{node}/get_parameters", GetParameters, names=[name])
    return parameter_value_to_python(answer.values[0])


def process_ids(graph):
    return [int(pid) for pid in re.findall(r"started with pid \[(\d+)", graph.output("launch"))]


def assert_ctrl_c_ends_it_cleanly(graph, processes):
    assert graph.stop() == {"launch": 0}
    assert graph.output("launch").count("process has finished cleanly") == processes


@pytest.mark.parametrize(("composed", "processes"), [("false", 6), ("true", 1)])
def test_a_parameter_file_bounds_the_charge(graph, composed, processes):
    commands = graph.observer.watch("/r1/charger/command", ChargerCommand)
    file = parameter_file(graph, "charger_control", max_current_a=1.0)
    arguments = [f"params_file:={file}", f"composed:={composed}", "namespace:=r1", *DOCKED]
    graph.start("launch", ["ros2", "launch", "ampgraph", "robot_pack_sim.launch.py", *arguments])
    wait_until(lambda: sum(c.current_a == 1.0 for c in commands) > 20, "a charge", 120.0)
    assert max(command.current_a for command in commands) == 1.0
    assert_ctrl_c_ends_it_cleanly(graph, processes)


@pytest.mark.parametrize("composed", ["false", "true"])
def test_a_parent_s_parameters_namespace_and_remapping_are_obeyed(graph, composed):
    commands = graph.observer.watch("/r1/dock/command", ChargerCommand)
    actions = f"""
        DeclareLaunchArgument("namespace", default_value="r1"),
        PushRosNamespace(LaunchConfiguration("namespace")),
        SetParameter("robot_name", "rover"),
        SetParameter("use_sim_time", True),
        SetParametersFromFile({parameter_file(graph, "/**", max_current_a=1.0)!r}),
        SetRemap("charger/command", "dock/command"),
        include("robot_pack"),
    """
    launch_parent(graph, actions, ONE_NODE, f"composed:={composed}")
    wait_until(lambda: commands, "a command under the parent's names")
    assert value_of(graph, "/r1/charger_control", "max_current_a") == 1.0
    assert value_of(graph, "/r1/charger_control", "use_sim_time") is True
    assert_ctrl_c_ends_it_cleanly(graph, 1)


def test_nothing_leaks_out_and_a_second_include_starts_its_own_rig(graph):
    actions = """
        include("robot_pack"),
        OpaqueFunction(function=lambda c: print("left:", *sorted(c.launch_configurations), "end")),
        include("zte_live", namespace="site"),
    """
    launch_parent(graph, actions, ONE_NODE)
    assert value_of(graph, "/charger_control", "pack.cell") == "panasonic_18650pf"
    assert value_of(graph, "/site/charger_control", "pack.cell") != "panasonic_18650pf"
    assert_ctrl_c_ends_it_cleanly(graph, 2)
    assert "left: only end" in graph.output("launch")


def test_a_parent_s_own_arguments_are_not_taken_for_ours(graph):
    actions = """
        StartRig("robot_pack", namespace="a", only="*sensing", series=LaunchConfiguration("n")),
        include(
            "robot_pack",
            ampgraph_namespace="b",
            ampgraph_only="pack1_sensing",
            ampgraph_topic="/bms",
            ampgraph_simulator="false",
        ),
    """
    launch_parent(graph, actions, "topic:=/scan", "simulator:=gazebo", "n:=7")
    assert value_of(graph, "/a/pack1_sensing", "topic") == ""
    assert value_of(graph, "/a/pack1_sensing", "pack.series") == 7
    assert value_of(graph, "/b/pack1_sensing", "topic") == "/bms"


def test_the_manual_s_parent_gives_nav2_its_battery_status(graph):
    """An empty launch file stands where Nav2's would."""
    manual = (Path(__file__).parents[2] / "docs/how-to/launch.md").read_text("utf-8")
    files = {
        "robot.launch.py": re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1],
        "share/ament_index/resource_index/packages/nav2_bringup": "",
        "share/nav2_bringup/launch/bringup_launch.py": PARENT % "",
    }
    for name, text in files.items():
        (graph.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (graph.folder / name).write_text(text)
    prefixes = [str(graph.folder), graph.environment["AMENT_PREFIX_PATH"]]
    graph.environment["AMENT_PREFIX_PATH"] = os.pathsep.join(prefixes)
    states = graph.observer.watch("/battery_status", Battery)
    docks = graph.observer.watch("/battery_state", Battery)
    driver = graph.observer.node.create_publisher(BatteryState, "/bms/state", 10)
    graph.observer.node.create_timer(0.1, lambda: driver.publish(BatteryState(voltage=7 * 3.68)))
    graph.start("launch", ["ros2", "launch", graph.folder / "robot.launch.py"])
    wait_until(lambda: any(0.3 < state.soc < 0.7 for state in states), "a half-full pack")
    wait_until(lambda: docks, "the dock's topic")
    assert_ctrl_c_ends_it_cleanly(graph, 1)


def test_an_xml_parent_includes_a_rig(graph):
    (path := graph.folder / "parent.launch.xml").write_text(
        """<launch>
          <arg name="topic" default="/scan"/>
          <push_ros_namespace namespace="r1"/>
          <set_parameter name="robot_name" value="rover"/>
          <set_parameter name="current_scale" value="0.001"/>
          <include file="$(find-pkg-share ampgraph)/launch/robot_pack.launch.py">
            <arg name="ampgraph_topic" value="/bms"/>
            <arg name="ampgraph_only" value="pack1_sensing"/>
          </include>
        </launch>"""
    )
    graph.start("launch", ["ros2", "launch", path])
    assert value_of(graph, "/r1/pack1_sensing", "topic") == "/bms"
    assert value_of(graph, "/r1/pack1_sensing", "current_scale") == 0.001
    assert_ctrl_c_ends_it_cleanly(graph, 1)


def test_a_near_miss_is_said_once_and_nothing_starts(graph):
    process = launch_parent(graph, 'SetParameter("max_curent_a", 1.0), include("robot_pack")')
    assert process.wait(60) == 1
    assert graph.output("launch").count("did you mean 'max_current_a'") == 1
    assert not process_ids(graph)


def test_a_node_that_refuses_its_settings_is_not_started_again(graph):
    process = launch_parent(graph, 'SetRemap("a b", "c"), include("robot_pack")', ONE_NODE)
    process.wait(60)
    assert "has refused its settings" in graph.output("launch")
    assert len(process_ids(graph)) == 1


def test_a_limit_outlasts_a_respawn_and_a_dump_loads(graph):
    def param(*words):
        command = ["ros2", "param", *words, "--no-daemon", "--spin-time", "4"]
        return subprocess.check_output(
            command, env=graph.environment, text=True, stderr=subprocess.STDOUT, timeout=60
        )

    graph.start("launch", ["ros2", "launch", "ampgraph", "robot_pack.launch.py", ONE_NODE])
    wait_until(lambda: graph.observer.statuses, "the node")
    assert "successful" in param("set", "/charger_control", "max_current_a", "1.5")
    for deaths in (1, 2):
        os.kill(process_ids(graph)[-1], signal.SIGKILL)
        wait_until(lambda n=deaths: graph.output("launch").count("stays so") == n, "a respawn")
    (dump := graph.folder / "dump.yaml").write_text(param("dump", "/charger_control"))
    assert "max_current_a: 1.5" in dump.read_text()
    dump.write_text(dump.read_text().replace("max_current_a: 1.5", "max_current_a: 2.5"))
    assert "Set parameter max_current_a successful" in param("load", "/charger_control", str(dump))
    assert value_of(graph, "/charger_control", "max_current_a") == 2.5
    assert_ctrl_c_ends_it_cleanly(graph, 1)

    again = ["ros2", "launch", "ampgraph", "robot_pack.launch.py", ONE_NODE, f"params_file:={dump}"]
    graph.start("again", again)
    assert value_of(graph, "/charger_control", "max_current_a") == 2.5
