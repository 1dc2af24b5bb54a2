"""Lifecycle, parameters, diagnostics, namespaces and drivers, as ROS users expect them."""

import math
import subprocess
import time

import pytest
import yaml

pytest.importorskip("rclpy", reason="rclpy is absent")

from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState

from observer import wait_until
from power_common.ros.diagnostics import EVENTS_QOS
from power_common.signals.battery import Battery, Estimate, Truth
from power_common.signals.charging import ChargerCommand, ChargeRequest
from processes import BIN, ended_cleanly

pytestmark = pytest.mark.timed

DOCKED = "simulator.dock.work_s=0 simulator.truth.pack1.soc=0.5"


def test_a_running_graph_follows_ros_conventions(graph):
    observer = graph.observer
    commands = observer.watch("charger/command", ChargerCommand)
    states = observer.watch("pack1/battery_state", Battery)  # reliable, as Nav2 subscribes
    graph.launch("robot_pack_sim", lockstep="false", set=DOCKED)

    def commanded(holds, what):
        wait_until(lambda: commands and holds(commands[-1].current_a), what)

    def change(node, transition):
        request = {"transition": Transition(id=transition)}
        assert observer.call(f"/{node}/change_state", ChangeState, **request).success

    def set_parameter(name, value):
        request = [Parameter(name, value=value).to_parameter_msg()]
        answer = observer.call("/charger_control/set_parameters", SetParameters, parameters=request)
        return answer.results[0]

    commanded(lambda current_a: current_a > 2.0, "the charge to start by itself")
    wait_until(lambda: states, "the battery's state")
    wait_until(lambda: states[-1].status == BatteryState.POWER_SUPPLY_STATUS_CHARGING, "CHARGING")
    assert states[-1].health == BatteryState.POWER_SUPPLY_HEALTH_GOOD
    assert states[-1].soc == pytest.approx(0.5, abs=0.05)

    for node in ("pack1_protection", "charge_manager", "charger_control"):
        state = observer.call(f"/{node}/get_state", GetState).current_state
        assert state.id == State.PRIMARY_STATE_ACTIVE
    configure = Transition(id=Transition.TRANSITION_CONFIGURE)  # as a lifecycle manager starts
    assert not observer.call(
        "/charger_control/change_state", ChangeState, transition=configure
    ).success
    change("charger_control", Transition.TRANSITION_DEACTIVATE)
    wait_until(lambda: "deactivated" in commands[-1].reason, "the safe command", 2.0)
    assert commands[-1].current_a == 0.0
    change("charger_control", Transition.TRANSITION_ACTIVATE)
    commanded(lambda current_a: current_a > 2.0, "the charge to resume")
    events = []  # this subscriber is late
    observer.node.create_subscription(DiagnosticArray, "events", events.append, EVENTS_QOS)

    def deactivations():
        keys = [{x.key: x.value for x in event.status[0].values} for event in events]
        return [each["raised"] for each in keys if each.get("fault") == "node_inactive"]

    wait_until(lambda: deactivations() == ["true", "false"], "the events")
    assert all(time.time() - 60.0 < event.header.stamp.sec <= time.time() for event in events)
    assert "node_inactive: cleared" in graph.output("charger_control")

    assert observer.call("/charge_manager/stop").success
    commanded(lambda current_a: current_a == 0.0, "the charge to stop")
    assert observer.call("/charge_manager/start").success
    commanded(lambda current_a: current_a > 2.0, "the charge to start")

    (described,) = observer.call(
        "/charger_control/describe_parameters", DescribeParameters, names=["max_current_a"]
    ).descriptors
    assert described.description
    assert described.floating_point_range[0].from_value == 0.0
    for name, value in (("max_current_a", -1.0), ("max_current_a", math.nan), ("pack.series", 3)):
        refusal = set_parameter(name, value)
        assert not refusal.successful
        assert name in refusal.reason
    assert set_parameter("max_current_a", 2).successful  # a whole number
    commanded(lambda current_a: current_a == 2.0, "a ceiling")
    assert set_parameter("max_current_a", 1.5).successful
    commanded(lambda current_a: current_a == 1.5, "the new ceiling")

    observer.statuses.clear()
    monitor = [BIN / "ampgraph", "monitor", "--once"]
    started = time.monotonic()
    view = subprocess.check_output(monitor, env=graph.environment, text=True, timeout=30)
    assert all(word in view for word in ("/pack1 ", "constant_current", "/charger_control"))
    reports = [status for status in observer.statuses if status.name == "/pack1_sensing"]
    assert len(reports) == pytest.approx(time.monotonic() - started, abs=1.1)
    assert (reports[-1].level, reports[-1].hardware_id) == (b"\x00", "pack1")
    assert {x.key: x.value for x in reports[-1].values}["faults"] == ""


def test_two_packs_in_two_namespaces_do_not_interfere(graph, home):
    truths, requests = {}, {}
    for name, soc in (("left", 0.3), ("right", 0.7)):
        truths[name] = graph.observer.watch(f"/{name}/pack1/truth", Truth)
        requests[name] = graph.observer.watch(f"/{name}/charge/request", ChargeRequest)
        changes = f"{DOCKED} simulator.truth.pack1.soc={soc} runtime.state_dir={home}"
        words = [f"--set={change}" for change in changes.split()]
        graph.serve("robot_pack_sim", f"--namespace={name}", *words, key=name)
    estimates = {n: graph.observer.watch(f"/{n}/pack1/estimate", Estimate) for n in truths}
    wait_until(lambda: all(t and t[-1].current_a > 1.0 for t in truths.values()), "both to charge")
    assert graph.observer.call("/left/charge_manager/stop").success
    wait_until(lambda: truths["left"][-1].current_a <= 0.0, "the left to stop")
    time.sleep(1.0)
    assert truths["right"][-1].current_a > 1.0
    assert estimates["left"][-1].soc == pytest.approx(0.3, abs=0.05)
    assert estimates["right"][-1].soc == pytest.approx(0.7, abs=0.05)
    graph.stop()
    assert {"left.pack1_estimation.json", "right.pack1_estimation.json"} <= {
        path.name for path in (home / "simulated").iterdir()
    }


def test_a_driver_that_breaks_the_conventions_is_read(graph):
    """Best effort, no stamps, reversed current, a percentage to 100 and `present` left false."""
    states = graph.observer.watch("pack1/battery_state", Battery)
    faults = "sensing.discharge_positive=true sensing.percentage_scale=0.01 runtime.watchdog_s=1"
    only = "pack1_sensing,pack1_estimation"
    graph.launch("robot_pack", topic="/bms", series="4", parallel="1", set=faults, only=only)
    driver = graph.observer.node.create_publisher(BatteryState, "/bms", qos_profile_sensor_data)
    for tick in range(600):
        message = BatteryState(voltage=14.6 + tick % 7 / 1000, current=1.0, percentage=55.0)
        message.header.frame_id, message.location = "battery_link", "rear"
        driver.publish(message)
        time.sleep(0.1)
        if len(states) > 20:
            break
    assert states[-1].current_a == -1.0
    assert states[-1].status == BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
    assert 0.3 < states[-1].soc < 0.7
    assert states[-1].time_s == pytest.approx(time.time(), abs=2.0)
    assert (states[-1].frame_id, states[-1].location) == ("battery_link", "rear")

    for _ in range(4):  # too slow for the watchdog that was given
        time.sleep(0.7)
        driver.publish(message)
    wait_until(lambda: "set runtime.watchdog_s" in graph.output("pack1_sensing"), "the cure", 2.0)


@pytest.mark.alone
def test_a_looping_bag_repeats_itself_and_leaves_stored_state_alone(graph, home):
    """The samples come as `ros2 bag play --clock --loop` sends them, with one late in pass two."""
    estimates = graph.observer.watch("pack1/estimate", Estimate)
    graph.launch("robot_pack", series="1", parallel="1", use_sim_time="true")
    player = graph.observer.node.create_publisher(BatteryState, "pack1/raw", 100)
    wait_until(lambda: len({status.name for status in graph.observer.statuses}) == 5, "the nodes")
    time.sleep(1.0)
    stamps = list(range(1000, 1100))
    for stamp in [*stamps, *stamps[:50], 1010, *stamps[50:], *stamps]:
        message = BatteryState(voltage=3.9 - (stamp - 1000) / 1000, current=-3.0, temperature=25.0)
        message.header.stamp.sec, message.present = stamp, True
        player.publish(message)
        time.sleep(0.01)
    wait_until(lambda: len(estimates) >= 300, "three passes", 10.0)
    socs = [estimate.soc for estimate in estimates]
    assert socs[0] > socs[99] + 0.01
    assert socs[:100] == socs[100:200] == socs[200:]
    assert ended_cleanly(graph.stop().values())
    assert not (home / ".local").exists()


@pytest.mark.parametrize(
    ("slip", "cure"), [("pack.seris", "'series'"), ("curent_scale", "'current_scale'")]
)
def test_an_executable_refuses_a_near_miss_of_a_setting(graph, slip, cure):
    process = graph.start("lone", [BIN / "cell_sensing", "--ros-args", "-p", f"{slip}:=4"])
    assert process.wait(30) == 2
    assert f"did you mean {cure}?" in graph.output("lone")


def test_a_limit_set_at_run_time_outlasts_a_kill_and_a_dump_starts_the_node(graph, home):
    observer, node = graph.observer, [BIN / "charger_control", "--ros-args"]
    foreign = ["-p", "robot_name:=r1", "-p", "autostart:=false"]
    graph.start("lone", [*node, *foreign, "-p", f"runtime.state_dir:={home}"])

    def dump():
        names = observer.call("/charger_control/list_parameters", ListParameters).result.names
        values = observer.call("/charger_control/get_parameters", GetParameters, names=names).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    def restart(command=None):
        graph.processes["lone"].kill()
        graph.processes["lone"].wait()
        observer.statuses.clear()
        graph.start("lone", command)
        wait_until(lambda: len(observer.statuses) > 1, "the node to return")

    lower = [Parameter("max_current_a", value=1.0).to_parameter_msg()]
    observer.call("/charger_control/set_parameters", SetParameters, parameters=lower)
    restart()
    dumped = dump()
    assert (dumped["max_current_a"], dumped["pack.cell_capacity_ah"]) == (1.0, None)
    assert "max_current_a was set to 1.0 at run time, and stays so" in graph.output("lone")

    dumped["max_current_a"] = 2.0
    (home / "dump.yaml").write_text(yaml.dump({"/charger_control": {"ros__parameters": dumped}}))
    restart([*node, "--params-file", home / "dump.yaml"])
    assert dump() == dumped
    assert "that is dropped, as the node is now given another value" in graph.output("lone")
