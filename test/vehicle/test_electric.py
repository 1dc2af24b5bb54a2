"""A battery straight on the bus: limits, heat, ageing, range, and the peer's energy."""

import io

import numpy as np
import pytest

import fastsim_peer
import range_gauge
from ampgraph.engines.record import simulate
from ampgraph.output.tables import write_rows
from ampgraph.output.vehicle import vehicle_columns, vehicle_figures
from ampgraph.report.sections import vehicle
from ampgraph.rig import load_rig
from power_common.errors import InputError
from power_common.settings import changed, nest, parse
from vehicle_sim.vehicle.machines import MG2, LossMap
from vehicle_sim.vehicle.motor import MotorGenerator

G = 9.80665
BASE = {"plug_in": False, "pack_wh_per_kg": None, "body": {"mass_kg": 1600}}


def run_ev(changes=None, **car):
    everything = {"simulator.truth.pack1.soc": 0.7, "simulator.car": BASE, **(changes or {})}
    run = simulate("electric_vehicle", {**everything, "nodes.simulator.car": car})
    assert run.results["simulator"]["energy"]["closes"]
    return run, vehicle_figures(run)


def accelerations_mps2(run):
    return np.diff(run.series("vehicle/motion", "speed_mps")) / np.diff(run.times_s)


@pytest.mark.parametrize(
    ("car", "cycle"),
    [
        pytest.param(car, cycle, marks=() if cycle == "us06" else pytest.mark.campaign)
        for car, cycles in fastsim_peer.PEER.items()
        for cycle in cycles
    ],
)
def test_it_uses_the_energy_that_fastsim_finds(data, car, cycle):
    results = fastsim_peer.drive(car, cycle)
    peer = fastsim_peer.peer_wh_per_km(car, cycle)
    assert results["drive"]["store_wh_per_km"] == pytest.approx(peer, rel=0.02)
    assert results["drive"]["trace_held"]
    assert results["energy"]["closes"]


def test_tyres_limit_both_pulling_and_braking(trace):
    body = {"friction_coefficient": 0.3, "driven_share": 0.5, "drag_coefficient": 0}
    run, figures = run_ev(trace([0, *[10] * 12, 0, 0, 0, 0]), body=body)
    slopes_mps2, moving_kg = accelerations_mps2(run), 1600 + 3.26 / 0.31045**2
    assert slopes_mps2.max() == pytest.approx((0.15 - 0.009) * G * 1600 / moving_kg, rel=1e-3)
    assert slopes_mps2.min() == pytest.approx(-(0.3 + 0.009) * G * 1600 / moving_kg, rel=1e-3)
    assert set(figures["limited_s"]) == {"traction"}


def test_a_sparse_cycle_reaches_the_grade_of_each_row(tmp_path):
    # At 10 m/s on the 8 % crest, the wheels add m·g·sin θ·v to what the level road takes.
    (tmp_path / "hill.csv").write_text("time (s),speed (m/s),grade (%)\n0,10,0\n50,10,8\n100,10,0")
    run, _ = run_ev(cycle_file=str(tmp_path / "hill.csv"))
    wheel_w = np.interp([16, 65.5], run.times_s, run.series("vehicle/motion", "wheel_w"))
    assert np.diff(wheel_w) == pytest.approx(1600 * G * 0.08 * 10, rel=0.03)


def test_a_hill_that_is_too_steep_stalls_it_and_the_audit_still_closes(tmp_path, trace):
    (tmp_path / "road.csv").write_text("distance (m),grade (%),name\n0,0\n40,0\n41,55\n900,55")
    run, figures = run_ev(trace([0, *[5] * 40, 0]), road_file=str(tmp_path / "road.csv"))
    assert 0.041 < figures["distance_km"] < 0.1
    assert run.topics["vehicle/motion"][-15].limited_by == "traction"
    assert figures["unused_columns"] == ["grade", "name"]


@pytest.mark.parametrize(
    "speeds_mps",
    [[0, 0, 30, 30, 30, 30, 30, 30, 25, 12, 0, 0], [*range(30), *range(30, -1, -2)]],
    ids=["behind the trace", "on it"],
)
def test_the_step_does_not_change_the_consumption(trace, speeds_mps):
    fine, *coarse = (run_ev(trace(speeds_mps), step_s=s)[1]["wh_per_km"] for s in (0.05, 1, 10))
    assert coarse == pytest.approx([fine, fine], rel=0.01)


def test_a_loss_map_is_read_between_its_points():
    table = LossMap(speeds=(0.0, 1.0), torques=(0.0, 0.5, 1.0), losses=(0, 0.1, 0.4, 0.2, 0.3, 0.8))
    assert table.at(0.5, 0.75) == pytest.approx((0.25 + 0.55) / 2)
    assert table.at(1.0, 0.0) == 0.0
    with pytest.raises(InputError, match="give 6 'losses'"):
        changed(table, {"losses": [0.1]})


def test_a_motor_that_is_held_at_its_limit_settles_near_its_continuous_rating():
    # With a loss that goes with the torque, a share s of it settles at 25 + 125 s / 0.5 °C,
    # where the limit is (180 − T) / 30: so s = 155 / 280.
    losses = LossMap(speeds=(0.0, 1.0), torques=(0.0, 1.0), losses=(0.0, 0.1, 0.0, 0.1))
    motor = MotorGenerator(changed(MG2, {"loss_map": losses, "continuous_share": 0.5}), 25.0)
    assert (motor.limit_nm(100.0), motor.limit_at(100.0)) == (245.0, "torque")
    for _ in range(2000):
        motor.warm(motor.loss_w(motor.limit_nm(100.0), 100.0), 1.0, 25.0)
    assert motor.limit_nm(100.0) == pytest.approx(245.0 * 155 / 280)


def test_a_long_climb_overheats_the_motor_and_slows_the_vehicle(trace):
    climb = trace([0, 1, 2, 3, 4, *[5] * 30], grade=0.3)
    _, figures = run_ev(climb, powertrain={"mg2": {"continuous_share": 0.1, "thermal_s": 30}})
    assert (figures["trace_held"], set(figures["limited_s"])) == (False, {"motor_heat"})
    assert 150 < figures["hottest_motor_c"] < 180


def test_the_packs_mass_counts(trace):
    cruise = trace([0, *[1] * 5, 0])
    light, heavy = (
        run_ev({**cruise, "pack1.parallel": n}, pack_wh_per_kg=100)[1] for n in (10, 20)
    )
    assert heavy["mass_kg"] - light["mass_kg"] == pytest.approx(960 * 2.9 * 3.68 / 100, rel=0.02)
    ratio = heavy["lost_wh"]["rolling"] / light["lost_wh"]["rolling"]
    assert ratio == pytest.approx(heavy["mass_kg"] / light["mass_kg"])


@pytest.mark.parametrize(("start_c", "heat_w", "load_w"), [(0, 3000, 3000), (45, -2000, 800)])
def test_the_thermostat_heats_or_cools_the_pack(trace, start_c, heat_w, load_w):
    truth = {"temperature_c": start_c, "cooling_time_s": 1e9}
    run, figures = run_ev({**trace([0] * 60), "nodes.simulator.truth.pack1": truth})
    moved_k = run.topics["pack1/truth"][-1].temperature_c - start_c
    assert moved_k == pytest.approx(heat_w * run.duration_s / (96 * 53 * 2.9 * 16), rel=0.03)
    assert figures["lost_wh"]["climate"] == pytest.approx(load_w * 64 / 3600, rel=0.03)


@pytest.fixture(scope="module")
def emptied_twice(tmp_path_factory):
    """A small pack of a short life, on a steady 72 km/h."""
    path = tmp_path_factory.mktemp("cycle") / "steady.csv"
    path.write_text("time (s),speed (km/h)\n0,72\n100,72")
    changes = {"pack1.parallel": 12, "nodes.simulator.truth.pack1": {"soc": 1, "cycle_life": 4}}
    steps = {"step_s": 5, "charge_step_s": 30}
    return run_ev(
        changes, cycle_file=str(path), repeat="until_empty", trips=2, plug_in=True, **steps
    )


def test_it_drives_until_empty_charges_and_drives_again_on_an_older_pack(emptied_twice):
    # 8527 W at 20 m/s, as worked out in test_car.py, from 1152 cells of about 10 Wh.
    run, figures = emptied_twice
    first_km, second_km = figures["ranges_km"]
    assert first_km == pytest.approx(1152 * 10.0 / 8527 * 72, rel=0.06)
    assert 0.90 < second_km / first_km < 0.97
    assert [span.stage for span in run.spans()].count("done") == 2
    assert 0.45 < run.results["simulator"]["pack1"]["wear"] < 0.9
    assert figures["trace_held"]


def test_the_range_gauge_is_scored_against_the_real_end(trace):
    start = {"pack1.parallel": 24, "nodes.simulator.truth.pack1.soc": 0.98}
    run, figures = run_ev(start | trace([20] * 100), repeat="until_empty", step_s=5)
    columns = vehicle_columns(run)
    left_km = figures["range_km"] - np.array(columns["vehicle.distance_m"]) / 1000
    errors = (columns["vehicle.range_left_km"] - left_km) / figures["range_km"]
    worst = np.abs(errors[left_km < 0.9 * figures["range_km"]]).max()
    assert worst == pytest.approx(abs(figures["range_gauge_error"]), abs=1e-3)
    assert worst < 0.05
    assert "The range is" in vehicle.section(run).brief


@pytest.mark.campaign
@pytest.mark.parametrize("cycle", ["udds", "hwfet", "us06"])
def test_the_range_gauge_is_within_5_percent_from_a_tenth_of_the_way(data, cycle):
    assert abs(range_gauge.drive(cycle, 1)["range_gauge_error"]) < 0.05


def test_a_drive_that_would_never_empty_the_pack_ends_and_says_so(trace):
    downhill = trace([10] * 100, grade=-0.05)
    run, figures = run_ev(downhill, repeat="until_empty", step_s=10)
    assert "range_km" not in figures
    assert any("over a month" in fault.message for fault in run.faults)


def test_the_current_of_an_injected_short_is_booked(trace):
    short = {"nodes.simulator.truth.pack1.faults.a": {"kind": "shorted", "at_s": 10, "for_s": 2}}
    run, _ = run_ev(trace(range(20)) | short)
    assert run.results["simulator"]["energy"]["supplied_wh"]["injected_faults"] < -50


def two_packs(socs, **more):
    pack = {"cell": "panasonic_18650pf", "series": 96, "parallel": 6}
    truth = {f"pack{n}": {"soc": soc} for n, soc in enumerate(socs, 1)}
    packs = {"packs.pack1": pack, "packs.pack2": pack}
    return {**packs, "nodes.combiner": {}, "nodes.simulator.truth": truth, **more}


def test_two_packs_in_parallel_go_as_far_as_one_of_both_and_both_are_charged(trace):
    # The emptier pack waits, and joins once driving has closed the gap.
    steady, car = trace([20] * 100), {"repeat": "until_empty", "step_s": 5, "charge_step_s": 30}
    _, one = run_ev(steady | {"pack1.parallel": 12, "nodes.simulator.truth.pack1.soc": 0.3}, **car)
    run, two = run_ev(steady | two_packs([0.45, 0.15]), plug_in=True, **car)
    assert two["range_km"] == pytest.approx(one["range_km"], rel=0.03)
    # Until then the first gives no more than its own rating, of 10 A for each of 6 strings.
    first_a, second_a = (run.series(f"pack{n}/truth", "current_a") for n in (1, 2))
    assert first_a[: np.flatnonzero(second_a)[0]].min() == pytest.approx(-60.0)
    assert min(run.topics[f"pack{n}/truth"][-1].soc for n in (1, 2)) > 0.95


def test_it_drives_on_when_one_of_two_packs_is_pulled_and_the_range_left_halves(trace):
    pulled = {"simulator.truth.pack1.faults.a": {"kind": "removed", "at_s": 100}}
    run, figures = run_ev(trace([15] * 120) | two_packs([0.7, 0.7], **pulled), step_s=1)
    assert figures["trace_held"]
    before_km, after_km = np.interp([95, 115], run.times_s, run.series("vehicle/range", "range_km"))
    assert after_km / before_km == pytest.approx(0.5, abs=0.08)


def test_a_pedal_cycle_shares_its_load_between_packs_in_parallel():
    pack = {"cell": "panasonic_18650pf", "series": 10, "parallel": 2}
    changes = {"packs.pack1": pack, "packs.pack2": pack | {"parallel": 4}, "nodes.combiner": {}}
    changes |= {"simulator.car": None, "simulator.truth.pack2.soc": 0.98}
    ride = {"cycles": 1, "ride_km": 2, "max_plugged_s": 1}
    results = simulate("electric_vehicle", {**changes, "simulator.light_vehicle": ride}).results
    small_wh, large_wh = (results["simulator"][f"pack{n}"]["energy_in_wh"] for n in (1, 2))
    assert large_wh / small_wh == pytest.approx(2.0, rel=0.05)
    assert results["simulator"]["energy"]["closes"]


def test_numpy_reads_a_trace_whose_reasons_have_commas(trace):
    run, _ = run_ev(trace([0, 1, 0]))
    run.topics["pack1/permit"][2] = run.topics["pack1/permit"][2]._replace(reason="one, two")
    write_rows(run, text := io.StringIO())
    read = np.genfromtxt(text.getvalue().splitlines(), delimiter=",", names=True, deletechars="")
    assert read["vehicle.distance_m"][-1] == pytest.approx(1.0)


def test_a_setting_that_does_nothing_is_named(trace):
    changes = {**trace([0, 0]), "nodes.simulator.truth.pack1.memory_cycles": 3}
    run, _ = run_ev(changes, converter={"drop_v": 1}, powertrain={"engine": {"max_power_w": 9}})
    (fault,) = run.faults
    for name in ("car.converter.drop_v", "car.powertrain.engine.max_power_w", "memory_cycles"):
        assert name in fault.message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"simulator.car.repeat": "forever"}, "until_empty"),
        ({"simulator.car.repeat": 0}, "a count from 1"),
        ({"simulator.car.powertrain.kind": "hybrid"}, "needs mg1"),
        ({"simulator.car.mains.path": "neutral_point"}, "two motors"),
        ({"packs.pack2": {"series": 96}}, "add 'combiner: {}'"),
    ],
)
def test_a_vehicle_that_cannot_be_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_rig("electric_vehicle", changes)


def test_a_missing_motor_stays_missing_as_ros_parameters_and_after_a_change():
    node = load_rig("electric_vehicle").nodes[0]
    values = nest({k: v for k, v in node.parameters().items() if not k.startswith("runtime.")})
    assert parse(type(node.settings), values) == node.settings
    assert node.departures()["car.powertrain.mg1"] == "null"
    assert changed(node.settings, {"ambient_c": 0}).car.powertrain.mg1 is None


def test_a_rider_cannot_make_a_bicycle_follow_a_car(trace):
    cycle = trace(np.linspace(0, 12, 8))["simulator.car.cycle_file"]
    ride = {"cycle_file": cycle, "cycles": 1, "max_plugged_s": 1}
    run = simulate("honda_nimh", {"simulator.light_vehicle": ride})
    assert run.series("vehicle/motion", "wheel_w").max() == pytest.approx(350, rel=1e-4)
    assert not vehicle_figures(run)["trace_held"]
    assert run.results["simulator"]["energy"]["closes"]
