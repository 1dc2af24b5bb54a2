import numpy as np
import pytest

from vehicle_sim.vehicle.powertrain import Powertrain, PowertrainSettings
from vehicle_sim.vehicle.road_load import RoadLoad
from vehicle_sim.vehicle.route import Route
from vehicle_sim.vehicle.speed_trace import SpeedTrace
from vehicle_sim.worlds.base import ChargerVisit


def test_road_load_follows_newton():
    body = RoadLoad(mass_kg=1000, wheel_inertia_kg_m2=0, drag_coefficient=0.5, frontal_area_m2=2)
    forces = body.forces(9.0, 11.0, 0.75, 2.0)  # a 3-4-5 slope
    assert forces == pytest.approx((60.0, 0.009 * 7845.3, 5884.0, 1000.0), rel=1e-4)
    assert body.power_w(9.0, 11.0, 0.75, 2.0) == pytest.approx(10 * sum(forces))


def test_the_planetary_set_splits_engine_torque_by_its_teeth():
    # 28.4 kW is 142 Nm at 200 rad/s, and the ring takes 78/108 of that torque at 100 rad/s.
    hybrid = Powertrain(PowertrainSettings(kind="hybrid", final_drive=3.0), wheel_radius_m=0.3)
    flow = hybrid.operate(10.0, 0.0, 28_400.0)
    ring_w = 142 * 78 / 108 * 100
    assert flow.mg1_w == pytest.approx(ring_w - 28_400)
    assert flow.mg2_w == pytest.approx(-ring_w)
    assert flow.fuel_w == pytest.approx(28_400 / 0.35)


def test_mg1s_top_speed_holds_back_the_engine_of_a_standing_car():
    flow = Powertrain(PowertrainSettings(kind="hybrid"), 0.3).operate(0.0, 0.0, 71_000.0)
    assert flow.generator_w == pytest.approx(42_000)
    assert flow.mg1_w == pytest.approx(-42_000)


def test_regeneration_returns_less_than_the_wheels_give():
    # 20 kW at the wheels is 18.4 kW at MG2, where it is 0.9368 efficient.
    flow = Powertrain(PowertrainSettings(), 0.3).operate(20.0, -1000.0, 0.0)
    assert flow.bus_w == pytest.approx(-18_400 * 0.9368 * 0.985)
    assert flow.brake_w == pytest.approx(0.0, abs=1e-6)


def test_a_trace_that_starts_and_ends_moving_is_ramped():
    route = Route(SpeedTrace(np.array([0.0, 10.0]), np.array([4.0, 6.0]), np.zeros(2)), wait_s=5.0)
    speeds_mps = [route.at(time_s)[0] for time_s in (0, 7, 9, 14, 19, 22, 25, 99)]
    assert speeds_mps == [0, 2, 4, 5, 6, 3, 0, 0]


@pytest.mark.parametrize("last_stage", ["done", "float", "fault", "alarm"])
def test_a_visit_to_the_charger_is_over_a_while_after_any_end_of_charge(last_stage):
    visit = ChargerVisit(stay_s=60.0, latest_s=1000.0)
    stages = {0.0: "wait", 100.0: "bulk", 200.0: last_stage, 259.0: "idle", 260.0: "idle"}
    assert [visit.is_over(*step) for step in stages.items()] == [False] * 4 + [True]
    assert ChargerVisit(stay_s=60.0, latest_s=1000.0).is_over(1000.0, "bulk")


def test_laps_join_by_a_ramp_and_the_hills_stay_where_they_are():
    # A lap is 50 m up a 3-4-5 slope, then 2 s and 10 m of level ramp. The lead-in takes 8 m.
    trace = SpeedTrace(np.array([0.0, 10.0]), np.array([4.0, 6.0]), np.full(2, 0.75))
    route = Route(trace, wait_s=0.0, laps=2)
    assert [route.speed_mps(time_s) for time_s in (14, 15, 16, 26, 32)] == [6, 5, 4, 6, 0]
    grades = [route.grade(at_m, 1.0) for at_m in (6, 9, 60, 69, 119)]
    assert grades == pytest.approx([0, 0.75, 0, 0.75, 0])
    assert route.at(9.0) == pytest.approx((5.0, 0.75))
