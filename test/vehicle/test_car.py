import numpy as np
import pytest

from ampgraph.engines.record import simulate
from ampgraph.report.sections import bench, vehicle
from ampgraph.rig import load_rig
from power_common.errors import InputError
from power_common.signals.battery import Permit
from vehicle_sim.pack import SimulatedPack

NO_CONVERTER = {"simulator.car.converter": {"resistance_ohm": 0, "drop_v": 0}}
LOW = {"simulator.truth": {"pack1": {"soc": 0.3}, "pack2": {"soc": 0.3}}}
SPRINT = [*np.linspace(0, 25, 16), *[25] * 20, *np.linspace(25, 0, 16)]


def store_power_w(run, name):
    return run.series(f"{name}/truth", "voltage_v") * run.series(f"{name}/truth", "current_a")


def test_cruise_draws_the_power_of_a_hand_calculation(drive, trace):
    # At 20 m/s: drag 199.0 N and rolling 141.2 N make 6803 W. Over gears of 0.92 that is 7395 W,
    # at which MG2 gives 0.907; with the inverter's 0.985 and 250 W of auxiliaries, 8527 W.
    run, _, _ = drive({**trace([20] * 20), **NO_CONVERTER})
    drawn_w = -store_power_w(run, "pack1") - store_power_w(run, "pack2")
    assert drawn_w[35] == pytest.approx(8527, rel=1e-3)


@pytest.mark.parametrize("kind", ["hybrid", "fuel_cell"])
def test_a_generator_sustains_low_stores(drive, kind):
    _, figures, energy = drive({**LOW, "simulator.car.powertrain.kind": kind})
    needed_wh = energy["lost_wh"]["drag"] + energy["lost_wh"]["rolling"]
    assert figures["trace_held"]
    assert abs(energy["error"]) < 0.002
    assert energy["supplied_wh"]["fuel"] > needed_wh / 0.6
    assert energy["gained_wh"]["stores"] > -0.25 * needed_wh


def test_a_full_hybrid_burns_nothing(drive):
    _, _, energy = drive({"simulator.car.powertrain.kind": "hybrid"})
    assert energy["supplied_wh"]["fuel"] == 0.0


def test_an_engine_makes_up_for_small_stores(drive):
    small = {"pack1.parallel": 4, "pack2.parallel": 2}
    assert not drive(small)[1]["trace_held"]
    _, figures, energy = drive({**small, "simulator.car.powertrain.kind": "hybrid"})
    assert figures["trace_held"]
    assert energy["closes"]


def test_weak_stores_slow_the_car_and_the_run_says_so(drive, trace):
    run, figures, energy = drive({**trace(SPRINT), "pack1.parallel": 2, "pack2.parallel": 1})
    assert not figures["trace_held"]
    assert any("speed trace" in fault.message for fault in run.faults)
    assert energy["closes"]
    assert energy["lost_wh"]["brakes"] > 10.0
    for name in ("pack1", "pack2"):
        permits = run.topics[f"{name}/permit"][:-1]
        currents_a = run.series(f"{name}/truth", "current_a")[1:]
        assert all(Permit.clamp(p, i) == i for p, i in zip(permits, currents_a, strict=True))


def test_full_stores_leave_the_braking_to_friction(drive, trace):
    full = {"simulator.truth": {"pack1": {"soc": 1.0}, "pack2": {"soc": 1.0}}}
    descent = trace([15] * 120, grade=-0.1)
    assert drive(descent)[2]["lost_wh"]["brakes"] < 1.0
    run, _, energy = drive({**descent, **full})
    assert energy["closes"]
    assert energy["lost_wh"]["brakes"] > 100.0
    assert run.series("pack1/truth", "voltage_v").max() <= 96 * 4.2 + 0.01


def test_climbing_is_booked_as_height(drive, trace):
    _, _, energy = drive(trace([0, 2, 4, 6, 8, *[10] * 16, 8, 6, 4, 2, 0], grade=0.1))
    rise_m = 200 * np.sin(np.arctan(0.1))
    assert energy["gained_wh"]["height"] == pytest.approx(1600 * 9.807 * rise_m / 3600, rel=0.01)
    assert energy["closes"]


def test_the_machines_limit_acceleration_and_top_speed(drive, trace):
    all_wheels = {"simulator.car.body.driven_share": 1.0}
    run, figures, energy = drive({**trace([0, *[50] * 40]), **all_wheels, "pack1.parallel": 80})
    speeds_mps = run.series("vehicle/motion", "speed_mps")
    most_n = (245 * 2.37 + 60 * 2.6) * 3.93 * 0.92 / 0.31045
    assert (np.diff(speeds_mps) / np.diff(run.times_s)).max() == pytest.approx(
        (most_n - 141) / 1634, rel=0.01
    )
    assert speeds_mps.max() == pytest.approx(1200 / 2.37 / 3.93 * 0.31045)
    assert run.series("vehicle/motion", "mg2_w").max() == pytest.approx(100e3)
    assert run.series("vehicle/motion", "mg1_w").max() == pytest.approx(42e3)
    assert not figures["trace_held"]
    assert energy["closes"]


def test_the_car_coasts_while_it_has_no_command(drive, trace):
    cut = {"converter_control.runtime.events.cut": {"at_s": 25, "silent_for_s": 10}}
    run, _, energy = drive({**trace(SPRINT), **cut})
    times_s = np.array(run.times_s)
    assert not run.series("pack1/truth", "current_a")[(times_s > 25.5) & (times_s <= 35)].any()
    at_mps = np.interp([25, 26, 39], times_s, run.series("vehicle/motion", "speed_mps"))
    assert at_mps[1] - at_mps[0] == pytest.approx(-(311 + 141) / 1634, rel=0.02)
    assert at_mps[2] == pytest.approx(25)
    assert run.results["simulator"]["drive"]["limited_s"]["no_command"] == pytest.approx(
        10, abs=0.2
    )
    assert energy["closes"]


def test_three_unlike_stores_share_a_drive_and_the_capacitor_spares_the_others(drive):
    unlike = {"packs.pack2": {"cell": "leaf_lmo", "series": 48, "parallel": 1}}
    plain, _, _ = drive(unlike)
    run, figures, energy = drive(
        {**unlike, "packs.cap": {"cell": "capacitor_3000f", "series": 100}}
    )
    assert figures["trace_held"]
    assert energy["closes"]
    slews_w = [np.abs(np.diff(store_power_w(r, "pack1"))).max() for r in (plain, run)]
    assert slews_w[1] < 0.6 * slews_w[0]
    soc = run.series("cap/truth", "soc")
    assert 0.2 < soc.min() < soc.max() < 1.0


def test_the_audit_catches_a_leak_of_one_percent(drive, trace, monkeypatch):
    step = SimulatedPack.step
    monkeypatch.setattr(SimulatedPack, "step", lambda p, i, *a: step(p, i - 0.01 * abs(i), *a))
    run, _, energy = drive(trace(SPRINT))
    assert not energy["closes"]
    assert any("energy balance" in fault.message for fault in run.faults)


@pytest.mark.parametrize(("path", "efficiency"), [("charger", 0.94), ("neutral_point", 0.965)])
def test_either_mains_path_charges_within_the_outlets_rating(path, efficiency):
    # Through the neutral points, 32 A loses 0.12 * 32**2 + 5 * 0.9 * 32 = 267 W of 7360 W.
    changes = {"simulator.car": {"drive": False, "max_plugged_s": 1200, "mains": {"path": path}}}
    run = simulate("toyota_dual_storage", changes)
    energy = run.results["simulator"]["energy"]
    lost = energy["lost_wh"]["mains_path"] / energy["supplied_wh"]["outlet"]
    assert 1.0 - lost == pytest.approx(efficiency, abs=0.003)
    assert 6000 < run.series("vehicle/motion", "mains_w").max() <= 230 * 32 + 0.01
    assert energy["closes"]
    steps_s = dict(zip(run.stages(), np.diff(run.times_s), strict=False))
    assert (steps_s["probe_before"], steps_s["charge"]) == (1.0, 20.0)


def test_a_bad_trace_or_table_is_refused_before_the_run(car_rig, tmp_path):
    (tmp_path / "bad.csv").write_text("time_s,speed_mps\n0,0\n1,fast\n")
    with pytest.raises(InputError, match=r"bad\.csv"):
        load_rig(car_rig, {"simulator.car.cycle_file": str(tmp_path / "bad.csv")})
    with pytest.raises(InputError, match="for each of 'loads'"):
        load_rig(car_rig, {"simulator.car.powertrain.mg2.efficiencies": [0.9]})


def test_the_report_gives_both_checks(drive, trace):
    run, _, _ = drive({**trace(SPRINT), "pack1.parallel": 2, "pack2.parallel": 1})
    missed, balance = vehicle.section(run).headlines
    assert "MISSED" in missed
    assert "limited by permit" in missed
    assert "closes within" in balance
    assert bench.section(run) is None


@pytest.mark.parametrize("kind", ["electric", "hybrid", "fuel_cell"])
def test_drive_control_holds_the_trace_on_the_same_energy(drive, kind):
    changes = {**LOW, "simulator.car.powertrain.kind": kind}
    (_, alone, own), (run, figures, energy) = (
        drive(changes | more) for more in ({}, {"nodes.drive_control": {}})
    )
    assert (figures["trace_held"], energy["closes"], run.faults) == (True, True, [])
    assert energy["supplied_wh"]["fuel"] == pytest.approx(own["supplied_wh"]["fuel"], rel=0.02)
    assert figures["store_wh_per_km"] == pytest.approx(alone["store_wh_per_km"], abs=2.0)
    asked_nm = run.series("drive/command", "mg2_nm")[:-1]
    given_nm = run.series("vehicle/motion", "torque_nm")[1:]
    moving = run.series("vehicle/motion", "speed_mps")[1:] > 1.0
    assert np.median(np.abs(given_nm - asked_nm)[moving]) < 0.1


def test_the_car_coasts_and_still_brakes_without_drive_control(drive, trace):
    cut = {"runtime": {"events": {"cut": {"at_s": 30, "silent_for_s": 1000}}}}
    run, figures, energy = drive({**trace(SPRINT), "nodes.drive_control": cut})
    assert not run.series("vehicle/motion", "torque_nm")[np.array(run.times_s) > 31].any()
    assert "no_command" in figures["limited_s"]
    assert run.topics["vehicle/motion"][-1].speed_mps == 0.0
    assert energy["closes"]


@pytest.mark.parametrize(
    ("rule", "second_share"), [("energy", 0.31), ("equal", 0.5), ("in_turn", 0)]
)
def test_the_rule_shares_a_cruise_between_the_stores(drive, trace, rule, second_share):
    # By energy, the second store has 72 × 12 cells of 96 × 20 + 72 × 12.
    run, _, _ = drive({**trace([20] * 20), "converter_control.sharing.rule": rule})
    first_w, second_w = (store_power_w(run, name)[35] for name in ("pack1", "pack2"))
    assert second_w / (first_w + second_w) == pytest.approx(second_share, abs=0.01)


def charged_by_cccv(drive, **changes):
    car = {"drive": False, "plug_in": True, "mains": {"max_current_a": 80}}
    start = {"pack1": {"soc": 0.85}, "pack2": {"soc": 0.8}}
    managed = {"converter_control.managed": True, "nodes.charge_manager.type": "cccv_manager"}
    return drive({"simulator.car": car, "simulator.truth": start, **managed, **changes})[0]


def test_a_manager_of_one_pack_fills_it_and_the_other_store_follows(drive):
    run = charged_by_cccv(drive)
    assert run.stages()[-1] == "done"
    assert run.topics["pack1/truth"][-1].soc > 0.98
    assert run.topics["pack2/truth"][-1].soc > 0.95
    assert run.series("pack2/truth", "highest_cell_v").max() < 4.215


def test_a_store_that_needs_its_own_end_of_charge_is_left_out_and_named(drive):
    run = charged_by_cccv(drive, pack2={"cell": "nimh_5ah", "series": 200, "parallel": 2})
    assert run.series("pack2/truth", "current_a").max() == 0.0
    assert any("end the charge of pack2" in fault.message for fault in run.faults)
