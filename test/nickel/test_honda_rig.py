import numpy as np
import pytest

from ampgraph.engines.record import simulate
from ampgraph.report.sections.honda import section

ONE_CYCLE = {"simulator.light_vehicle.cycles": 1}
TOP_UP = {**ONE_CYCLE, "simulator.light_vehicle.ride_km": 0, "simulator.truth.pack1.soc": 0.5}


def end_of(run, stage):
    span = next(span for span in run.spans() if span.stage == stage)
    tick = run.times_s.index(span.end_s)
    return run.topics["pack1/truth"][tick], run.topics["charge/request"][tick].reason


@pytest.fixture(scope="module")
def shipped():
    return simulate("honda_nimh")


def test_the_rig_comes_home_warm_for_an_ordinary_charge_and_then_a_refresh(shipped):
    assert [span.stage for span in shipped.spans()] == [
        *("idle", "wait_settle", "ordinary", "done", "idle", "wait_settle"),
        *("refresh_discharge", "refresh_fast", "refresh_slow", "done"),
    ]
    assert shipped.faults == []
    assert shipped.results["simulator"]["energy"]["closes"]
    assert shipped.results["simulator"]["rides"]["unassisted_wh"] == pytest.approx(0, abs=0.01)


def test_braking_regenerates_and_the_motor_reports_it(shipped):
    motor_w, torque_nm = (shipped.series("vehicle/motor", f) for f in ("electrical_w", "torque_nm"))
    pack_w = shipped.series("pack1/truth", "current_a") * shipped.series("pack1/truth", "voltage_v")
    riding = shipped.series("vehicle/motor", "speed_mps") > 0.0
    assert motor_w[riding] == pytest.approx(-pack_w[riding], abs=0.5)
    assert (np.sign(torque_nm) == np.sign(motor_w)).all()
    assert motor_w.min() < -10.0
    assert shipped.results["simulator"]["rides"]["friction_brake_wh"] == pytest.approx(0, abs=0.01)


def ride(**changes):
    vehicle = {"simulator.light_vehicle": changes.pop("vehicle", {}), "simulator.max_time_s": 300}
    return simulate("honda_nimh", vehicle | changes)


def test_the_drive_loses_what_its_gear_machine_and_inverter_do():
    cruise = next(motor for motor in ride().topics["vehicle/motor"] if motor.time_s > 45)
    # At 6 m/s, 10.8 N of drag and 6.86 N of rolling are 111.6 W at the shaft, 28 % of 400 W.
    assert (cruise.speed_mps, cruise.speed_rad_s) == pytest.approx((6.0, 6.0 * 5 / 0.33))
    assert cruise.shaft_w == pytest.approx(111.6, abs=0.1)
    assert cruise.electrical_w == pytest.approx(111.6 / 0.894 / 0.96, abs=0.2)


@pytest.mark.parametrize("vehicle", [{"regeneration": 0}, {"efficiency": 0.8}])
def test_without_regeneration_friction_brakes(vehicle):
    results = ride(vehicle=vehicle).results["simulator"]
    assert results["energy"]["regenerated_wh"] == 0.0
    assert results["rides"]["friction_brake_wh"] > 0.1


def test_the_drive_obeys_the_permit_both_ways():
    small = {"pack1.cell_capacity_ah": 1.2, "simulator.truth.pack1.soc": 0.8}
    run = ride(vehicle={"body": {"mass_kg": 200}}, **small)
    current_a = run.series("pack1/truth", "current_a")[1:]
    assert (current_a <= run.series("pack1/permit", "charge_a")[:-1] + 1e-9).all()
    assert (-current_a <= run.series("pack1/permit", "discharge_a")[:-1] + 1e-9).all()
    held = [motor for motor in run.topics["vehicle/motor"] if motor.limited_by == "permit"]
    assert any(motor.shaft_w < 0.0 < motor.brake_w for motor in held)
    assert any(motor.shaft_w > 0.0 for motor in held)
    assert run.results["simulator"]["energy"]["closes"]


def test_a_cold_worn_pack_is_not_left_a_quarter_empty():
    worn = {"simulator.ambient_c": 0, "simulator.truth.pack1.wear": 2}
    assert 0.90 <= end_of(simulate("honda_nimh", TOP_UP | worn), "ordinary")[0].soc <= 0.985


def test_a_worn_packs_refresh_in_a_hot_room_ends_without_an_alarm():
    hot = {"simulator.ambient_c": 40, "simulator.truth.pack1.wear": 2}
    run = simulate("honda_nimh", TOP_UP | hot | {"charge_manager.refresh.every": 1})
    assert (run.stages()[-1], end_of(run, "refresh_slow")[0].soc > 0.93) == ("done", True)
    assert run.series("pack1/truth", "temperature_c").max() < 52.0


def test_an_ordinary_charge_stops_short_of_full_and_a_refresh_fills_the_pack(shipped):
    assert 0.95 <= end_of(shipped, "ordinary")[0].soc <= 0.985
    truth, reason = end_of(shipped, "refresh_slow")
    assert (truth.soc >= 0.99, reason) == (True, "the voltage fell from its peak")


def test_the_estimator_follows_the_pack(shipped):
    error = shipped.series("pack1/estimate", "soc") - shipped.series("pack1/truth", "soc")
    assert np.sqrt(np.nanmean(error**2)) < 0.04


def test_the_report_lists_the_stages_and_draws_the_gauge(shipped):
    table, _, figure = section(shipped).parts
    assert [row[2] for row in table.rows if row[0] == "ordinary"] == ["29.60"]
    assert [axes.get_title("center")[:4] for axes in figure.axes] == ["New:", "This", "Aged"]


def test_the_second_cutoff_ends_a_quick_charge_at_90_to_95_percent():
    quick = {"charge_manager.quick": {"always": True, "end_by": "cutoff"}}
    assert 0.90 <= end_of(simulate("honda_nimh", ONE_CYCLE | quick), "quick")[0].soc <= 0.95


@pytest.mark.parametrize("ambient_c", [10, 40])
def test_the_fitted_alpha_holds_the_level_in_cold_and_heat(ambient_c):
    changes = {"simulator.ambient_c": ambient_c, "charge_manager.cutoff.alpha_cell_v_per_c": 0.0015}
    assert 0.95 <= end_of(simulate("honda_nimh", ONE_CYCLE | changes), "ordinary")[0].soc <= 0.985


def test_the_two_stage_refresh_is_quicker_than_1_6_a_to_the_drop():
    def seconds(**rates):
        refresh = {"charge_manager.refresh": {"every": 1, **rates}}
        return simulate("honda_nimh", TOP_UP | refresh).times_s[-1]

    assert seconds() < 0.9 * seconds(fast_rate=0.32, slow_rate=0.32)


def test_a_refresh_finds_an_aged_packs_capacity():
    aged = {"simulator.truth.pack1.wear": 1, "charge_manager.refresh.every": 1}
    run = simulate("honda_nimh", TOP_UP | aged | {"charge_manager.refresh.discharge_below": 1})
    assert run.topics["pack1/gauge"][-1].capacity_ratio == pytest.approx(0.8, abs=0.04)
    assert run.topics["pack1/gauge"][-1].warning_segments == 2


@pytest.mark.parametrize("every", [10, 1])
def test_a_pack_that_is_already_full_is_stopped_safely(every):
    full = {"simulator.truth.pack1.soc": 1.0, "charge_manager.refresh.every": every}
    run = simulate("honda_nimh", TOP_UP | full)
    assert run.stages()[-1] == "done"
    assert run.results["simulator"]["pack1"]["overcharge_ah"] < 0.12 * 5.0
    assert run.series("pack1/truth", "temperature_c").max() < 45.0


@pytest.mark.parametrize(
    ("kind", "reason"),
    [("temperature_unplugged", "temperature"), ("removed", "absent"), ("swapped", "swapped")],
)
def test_a_fault_in_mid_charge_turns_the_current_off_with_the_reason(kind, reason):
    fault = {"simulator.truth.pack1.faults.one": {"kind": kind, "at_s": 600}}
    run = simulate("honda_nimh", TOP_UP | fault | {"simulator.max_time_s": 1500})
    times_s, current_a = np.array(run.times_s), run.series("pack1/truth", "current_a")
    assert current_a[times_s < 600][-1] == pytest.approx(1.6)
    assert not current_a[np.argmax(times_s >= 600) + 1 :].any()
    assert reason in run.topics["charge/request"][-1].reason
    assert any(reason in f.message for f in run.faults if f.node == "charge_manager")


def test_a_pack_that_never_reaches_the_cutoff_is_stopped_with_the_reason():
    manager = {"cutoff": {"cell_v": 1.6}, "warming_c_per_min": 5}
    run = simulate("honda_nimh", TOP_UP | {"charge_manager": manager})
    truth, reason = end_of(run, "ordinary")
    assert "never reached the cut-off" in reason
    assert truth.temperature_c < 45.0
    assert run.topics["pack1/truth"][-1].current_a == 0.0
    assert [reason in fault.message.lower() for fault in run.faults] == [True]
