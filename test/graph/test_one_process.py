"""What `ampgraph serve` saves must not show from outside: short cuts, and an unread `/clock`."""

import time

import pytest

pytest.importorskip("rclpy", reason="rclpy is absent")

from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState

from observer import wait_until
from power_common.ros.messages import to_message
from power_common.signals.battery import Battery, Estimate
from power_common.signals.charging import ChargerCommand, ChargeRequest

pytestmark = pytest.mark.timed


class Player:
    """Plays samples and a clock that starts at 1000 s, whenever a test waits."""

    def __init__(self, graph, *words):
        self.node = graph.observer.node
        self.time_s = 1000.0
        self._samples = self.node.create_publisher(BatteryState, "pack1/raw", 10)
        self._clock = self.node.create_publisher(Clock, "/clock", 10)
        graph.serve("robot_pack", "--set=runtime.watchdog_s=3", "--set=runtime.state_dir=", *words)

    def play_until(self, condition, what, stamp=lambda time_s: time_s):
        def play():
            self.time_s += 0.0625
            message = Clock()
            message.clock.sec, message.clock.nanosec = divmod(round(self.time_s * 1e9), 10**9)
            self._clock.publish(message)
            time.sleep(0.05)
            if stamp:
                sample = Battery(stamp(self.time_s), 59.0 + self.time_s % 0.1, -1.0, 25.0)
                self._samples.publish(to_message(sample))
            return condition()

        wait_until(play, what)


def test_an_inner_topic_can_be_listened_to_left_and_published_on(graph):
    observer, player = graph.observer, Player(graph)
    commands = observer.watch("charger/command", ChargerCommand)
    player.play_until(lambda: commands and "no data" not in commands[-1].reason, "a command")
    estimates = observer.watch("pack1/estimate", Estimate)
    player.play_until(lambda: len(estimates) > 10, "estimates")
    stamps_s = [estimate.time_s for estimate in estimates]
    assert stamps_s == sorted(set(stamps_s))
    player.node.destroy_subscription(list(player.node.subscriptions)[-1])
    left_s = player.time_s
    player.play_until(lambda: commands[-1].time_s > left_s + 2.0, "commands to go on")
    assert not any("no data" in c.reason for c in commands if c.time_s >= stamps_s[0])

    outsider = player.node.create_publisher(DiagnosticArray, "charge/request", 10)

    def arrives():
        request = ChargeRequest(player.time_s, "idle", "by hand")
        outsider.publish(to_message(request))
        return any(command.reason == "by hand" for command in commands)

    player.play_until(arrives, "the outsider's request")


def test_nodes_keep_simulated_time_and_read_the_clock_only_while_stamps_differ_from_it(graph):
    player, stamps_s = Player(graph, "--ros-args", "-p", "use_sim_time:=true"), {}
    estimates = graph.observer.watch("pack1/estimate", Estimate)

    def keep(message):
        stamps_s[message.status[0].name] = message.header.stamp.sec

    def settle(listeners, what, stamp):
        since_s = player.time_s + 1.0

        def holds():
            in_time = [since_s < stamp_s <= player.time_s for stamp_s in list(stamps_s.values())]
            return sum(in_time) == 5 and player.node.count_subscribers("/clock") == listeners

        player.play_until(holds, what, stamp)

    player.node.create_subscription(DiagnosticArray, "/diagnostics", keep, 100)
    settle(0, "stamps to stand for the clock", lambda time_s: time_s)
    settle(1, "sensing to stamp the samples", lambda _: 0.0)
    assert estimates[-1].time_s == pytest.approx(player.time_s, abs=1.0)
    settle(5, "the clock to be read when samples stop", None)
    settle(5, "stamps from another clock to be passed over", lambda time_s: time_s + 500.0)
    settle(5, "that to last", lambda time_s: time_s + 500.0)
    assert graph.stop() == {"serve": 0}


def test_each_sample_of_a_slow_driver_with_no_stamps_gets_the_clocks_time(graph):
    player, sent_s = Player(graph, "--ros-args", "-p", "use_sim_time:=true"), []
    estimates = graph.observer.watch("pack1/estimate", Estimate)
    player.play_until(lambda: player.node.count_subscribers("/clock") == 5, "the nodes", None)
    for _ in range(6):
        due_s = player.time_s + 3.0
        player.play_until(lambda due_s=due_s: player.time_s > due_s, "the next sample", None)
        player.play_until(lambda: True, "one sample", lambda _: 0.0)
        sent_s.append(player.time_s)
    player.play_until(lambda: player.time_s > sent_s[-1] + 1.0, "its estimate", None)
    stamps_s = sorted({estimate.time_s for estimate in estimates})
    assert stamps_s[-4:] == pytest.approx(sent_s[-4:], abs=1.0)
