"""A vehicle that is driven by topic, here with the listeners called in the test's own process."""

from math import nan, pi

import pytest

from ampgraph.cli import main
from ampgraph.engines.direct import DirectEngine
from ampgraph.launch_plan import plan
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep


class Driven:
    def __init__(self, rig, source, **changes):
        self.engine = DirectEngine(
            lockstep(load_rig(rig, {"simulator.car.source": source, **changes}))
        )
        self.simulator, self._ticks = self.engine.source, self.engine.ticks()
        self._listener = next(x for x in self.simulator.listeners.values() if x.is_stream)
        self.time_s = 0.0
        self.hold(None, 3.0)

    def hold(self, command, seconds):
        end_s = self.time_s + seconds - 1e-6
        while self.time_s < end_s:
            if command is not None:
                self._listener.take(command)
            self.time_s = next(self._ticks)
        assert self.simulator.summary()["energy"]["closes"]
        return self.on("vehicle/motion")

    def on(self, topic):
        return self.engine.topics[topic].value


@pytest.fixture
def level(tmp_path):
    (tmp_path / "level.csv").write_text("distance (m),grade\n0,0\n1,0")
    return {"simulator.car.road_file": str(tmp_path / "level.csv"), "simulator.car.step_s": 0.1}


@pytest.mark.parametrize(("rig", "full_nm"), [("electric_vehicle", 245), ("toyota_drive", 310.8)])
def test_the_pedal_asks_for_its_share_of_the_torque_and_of_the_grip(rig, full_nm):
    # The Toyota's MG1 adds 60 × 2.6 / 2.37 N m, and its pedal goes through drive control.
    car = Driven(rig, "pedal", **{"simulator.car.step_s": 0.1})
    pulling = car.hold(0.4, 5.0)
    assert pulling.torque_nm == pytest.approx(0.4 * full_nm, rel=1e-3)
    assert car.hold(0.0, 1.0).wheel_w == pytest.approx(0.0, abs=1.0)
    before_mps = car.hold(-0.25, 0.2).speed_mps
    slowed_mps = before_mps - car.hold(-0.25, 1.0).speed_mps
    assert slowed_mps == pytest.approx((0.25 * 0.8 + 0.009) * 9.81, rel=0.02)
    assert car.hold(-0.25, 9.0).speed_mps == 0.0


@pytest.mark.parametrize("silence", [None, nan])
@pytest.mark.parametrize(("source", "command"), [("pedal", 0.3), ("speed", 9.0)])
def test_stale_commands_stop_the_vehicle(source, command, silence):
    car = Driven("electric_vehicle", source, **{"simulator.car.step_s": 0.1})
    moving_mps = car.hold(command, 8.0).speed_mps
    assert car.hold(silence, 1.4).speed_mps >= moving_mps > 8.0
    assert car.hold(silence, 1.0).limited_by == "stale"
    assert car.simulator.health.faults == ("command_stale",)
    assert car.hold(silence, 5.0).speed_mps == 0.0
    assert not car.simulator.health.faults
    assert car.hold(command, 1.0).speed_mps > 1.0


def test_a_twist_drives_a_circle_and_reverses(level):
    robot = Driven("wheeled_robot", "cmd_vel", **level)
    robot.hold((1.0, pi / 10), 3.0)
    start = robot.on("vehicle/pose")
    robot.hold((1.0, pi / 10), 10.0)
    end = robot.on("vehicle/pose")
    across_m = abs(complex(end.x_m - start.x_m, end.y_m - start.y_m))
    assert across_m == pytest.approx(20 / pi, rel=1e-3)
    assert (end.speed_mps, end.turn_rad_s) == pytest.approx((1.0, pi / 10))
    robot.hold((-0.5, 0.0), 3.0)
    assert robot.on("vehicle/odometer").speed_mps == pytest.approx(-0.5)


def test_turning_on_the_spot_takes_energy(level):
    robot = Driven("wheeled_robot", "cmd_vel", **level)
    motion = robot.hold((0.0, 2.0), 3.0)
    assert motion.wheel_w == pytest.approx(0.02 * 49.4 * 9.81 * 2.0 * 0.225, rel=0.01)
    assert robot.on("vehicle/pose")[1:3] == (0.0, 0.0)


def test_odometry_from_elsewhere_is_followed_up_its_slope(level):
    robot = Driven("wheeled_robot", "odom", **level)
    motion = robot.hold((1.0, 0.0, 0.1), 3.0)
    assert motion.wheel_w == pytest.approx((0.1 + 0.02) * 49.4 * 9.81 / 1.005 + 0.18, rel=0.01)
    assert "vehicle/pose" not in robot.engine.topics


def test_it_derates_stops_charges_and_drives_again():
    start = {"simulator.truth.pack1.soc": 0.03, "charge_manager.target_soc": 0.5}
    robot, seen = Driven("wheeled_robot", "speed", **start), []
    while robot.time_s < 20_000 and not ("plugged" in seen and seen[-1] == "driving"):
        motion = robot.hold(1.5, 1.0)
        moving = "limited" if motion.limited_by else "driving"
        still = "plugged" if robot.on("charger/state").mains else "stopped"
        state = moving if motion.speed_mps else still
        seen += [state] * (state not in seen[-1:])
    assert seen[0] == "driving"
    assert "limited" in seen
    assert seen[-4:] == ["stopped", "plugged", "stopped", "driving"]
    assert robot.on("pack1/truth").soc > 0.4


def test_a_live_source_runs_in_real_time_and_not_under_run(capsys):
    change = "simulator.car.source=pedal"
    assert not any(n.runtime.lockstep for n in plan({"rig": "electric_vehicle", "set": change}))
    assert main(["run", "electric_vehicle", "--set", change]) == 2
    assert "ampgraph serve" in capsys.readouterr().err
