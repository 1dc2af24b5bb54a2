"""What is stopped stays stopped, and neither a slow disk nor a driver's restart stops the rest."""

import os
import signal
import sys

import pytest

pytest.importorskip("rclpy", reason="rclpy is absent")

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState

from observer import wait_until
from power_common.signals.battery import Battery, Permit
from power_common.signals.charging import ChargerCommand
from processes import BIN

pytestmark = pytest.mark.timed

DOCKED = "--set=simulator.dock.work_s=0"
DRIVER = """
import sys, time, rclpy, std_msgs.msg
rclpy.init()
kind = getattr(std_msgs.msg, sys.argv[1])
publisher = (node := rclpy.create_node("driver")).create_publisher(kind, "voltage", 10)
while True:
    publisher.publish(kind(data=float(sys.argv[2])))
    time.sleep(0.1)
"""


def test_a_deactivated_control_stays_off_after_a_kill_and_only_nohup_outlasts_a_hangup(graph, home):
    commands = graph.observer.watch("charger/command", ChargerCommand)

    def change(transition):
        request = {"transition": Transition(id=transition)}
        assert graph.observer.call("/charger_control/change_state", ChangeState, **request).success

    def charge(samples):
        commands.clear()
        wait_until(lambda: sum(c.current_a > 1.0 for c in commands) >= samples, "a charge")

    words = ["robot_pack_sim", DOCKED, f"--set=runtime.state_dir={home}"]
    first = graph.serve(*words, prefix=["env", "--ignore-signal=HUP"])  # as nohup does
    charge(1)
    first.send_signal(signal.SIGHUP)
    charge(10)
    change(Transition.TRANSITION_DEACTIVATE)
    wait_until((home / "simulated/charger_control.lifecycle.json").exists, "the save")
    first.kill()
    first.wait()

    commands.clear()
    second = graph.serve(*words, key="second", prefix=["env", "--default-signal=HUP"])
    wait_until(lambda: "stage constant_current" in graph.output("second"), "the request")
    state = graph.observer.call("/charger_control/get_state", GetState).current_state
    assert state.id == State.PRIMARY_STATE_INACTIVE
    assert not [command for command in commands if command.current_a]
    change(Transition.TRANSITION_ACTIVATE)
    charge(1)
    second.send_signal(signal.SIGHUP)
    assert second.wait(20) == 0
    assert commands[-1].current_a == 0.0


def test_permits_go_on_while_the_disk_hangs_and_the_safe_command_precedes_the_last_save(
    graph, home
):
    """Opening a pipe blocks until someone reads it."""
    (folder := home / "simulated").mkdir()
    drafts = [folder / f".{name}.json.draft" for name in ("pack1_protection", "charge_manager")]
    for draft in drafts:
        os.mkfifo(draft)
    permits = graph.observer.watch("pack1/permit", Permit)
    changes = [f"--set=runtime.state_dir={home}", "--set=runtime.save_every_s=0"]
    process = graph.serve("robot_pack_sim", DOCKED, *changes)
    wait_until(lambda: sum(permit.charge_a > 0.0 for permit in permits) > 15, "permits")
    process.terminate()
    wait_until(lambda: "shut down" in permits[-1].reason, "the last permit", 10.0)
    for draft in drafts:
        draft.read_bytes()
    assert process.wait(20) == 0
    assert (folder / "pack1_protection.json").exists()


def test_a_driver_may_come_back_with_the_other_type_of_number(graph):
    """A killed driver stays listed for 20 s, which is not waited for."""
    samples = graph.observer.watch("pack1/measured", Battery)
    changes = ["--set=pack1.series=3", "--set=sensing.voltage_topic=voltage"]
    graph.serve("robot_pack", "--only=pack1_sensing", *changes)
    for kind, volts in (("Float32", 11.0), ("Float64", 11.5), ("Float32", 11.25)):
        driver = graph.start("driver", [sys.executable, "-c", DRIVER, kind, str(volts)])
        wait_until(lambda v=volts: any(s.voltage_v == v for s in samples), f"a {kind}", 15.0)
        driver.kill()
    assert graph.stop()["serve"] == 0


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [([], 1, "ROS could not start"), (["-r", "a b:=c"], 2, "correct the --ros-args")],
)
def test_only_wrong_arguments_give_the_status_that_is_never_retried(
    graph, home, arguments, status, words
):
    (home / "file").touch()
    graph.environment["ROS_LOG_DIR"] = str(home / "file/log")
    assert (
        graph.start("node", [BIN / "charger_control", "--ros-args", *arguments]).wait(30) == status
    )
    assert words in graph.output("node")
