from types import SimpleNamespace

import numpy as np
import pytest

from ampgraph.engines.direct import DirectEngine
from ampgraph.engines.record import record, simulate
from ampgraph.report.sections import bench, vehicle
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from power_common.errors import InputError
from vehicle_sim.power_stage.carrier import gate, switch_states
from vehicle_sim.power_stage.converters import ConverterLosses, Converters
from vehicle_sim.power_stage.mains import Mains
from vehicle_sim.power_stage.response import mains_quality, step_response
from vehicle_sim.power_stage.switching import Period

CYCLE_TICKS = 100


@pytest.fixture(scope="module")
def tested():
    """The shipped bench, and what the settled model makes of the same inputs at every tick."""
    rig = load_rig("converter_bench")
    engine = DirectEngine(lockstep(rig))
    spec = next(node for node in rig.nodes if node.kind == "converter_control")
    converters, settled = Converters(engine.source.packs, ConverterLosses()), []

    def settle(time_s):
        control = spec.build()  # a first step has no period, so it runs no loop
        for port in control.inputs:
            port.value = engine.topics[port.topic].value
        control.step(time_s)
        command, bus = control.outputs[0].value, engine.topics["vehicle/bus"].value
        command = command if command.enabled else None
        settled.append(converters.settle(command, bus.load_w, bus.mains_max_w, 2e-4))
        return ""

    run = record(rig, engine, settle)
    return SimpleNamespace(run=run, settled=settled, **run.results["simulator"]["bench"])


def test_every_current_step_settles_within_20_ms_and_overshoots_under_10_percent(tested):
    assert len(tested.steps) == 8
    for step in tested.steps:
        assert abs(step["to_a"] - step["from_a"]) > 25.0
        assert step["settling_s"] < 0.020
        assert step["overshoot"] < 0.10
    assert not [fault for fault in tested.run.faults if fault.level == "error"]


def test_the_bus_stays_within_5_percent(tested):
    sampled = np.abs(tested.run.series("vehicle/bus", "voltage_v") / 500.0 - 1.0).max()
    assert sampled <= tested.bus_error < 0.05


def test_neutral_point_charging_has_a_power_factor_of_098(tested):
    assert 0.98 <= tested.mains["power_factor"] < 1.0
    assert tested.mains["power_w"] > 6250


def test_the_bus_ripples_as_single_phase_power_must(tested):
    ripple_v = np.ptp(tested.run.series("vehicle/bus", "voltage_v")[-CYCLE_TICKS:])
    assert ripple_v == pytest.approx(6250 / (2 * np.pi * 50 * 2.7e-3 * 500), rel=0.15)


def test_the_settled_and_the_dynamic_models_agree(tested):
    run = tested.run
    requests = [(request.stage, request.power_w) for request in run.topics["charge/request"]]
    ends = [k for k in range(CYCLE_TICKS, len(requests) - 1) if requests[k] != requests[k + 1]]
    assert len(ends) == 6
    for end in (*ends, len(requests) - 1):
        last = slice(end + 1 - CYCLE_TICKS // 2, end + 1)
        settled_a = np.mean([currents_a for currents_a, _, _ in tested.settled[last]], axis=0)
        dynamic_a = [
            run.series(f"{name}/truth", "current_a")[last].mean() for name in run.rig.packs
        ]
        assert dynamic_a == pytest.approx(settled_a, rel=0.01, abs=0.2)
    bus_w = np.mean([mains_w for _, mains_w, _ in tested.settled[-CYCLE_TICKS:]])
    outlet_w, _ = Mains(path="neutral_point").draw(bus_w)
    assert tested.mains["power_w"] == pytest.approx(outlet_w, rel=0.02)


def test_the_report_gives_the_three_figures(tested):
    assert len(bench.section(tested.run).headlines) == 3
    assert vehicle.section(tested.run) is None


def test_the_currents_die_when_the_command_is_lost(tested):
    cut_s = next(span.start_s for span in tested.run.spans() if span.stage == "probe_before") + 0.02
    run = simulate(
        "converter_bench",
        {
            "converter_control.runtime.events.cut": {"at_s": cut_s, "silent_for_s": 1},
            "simulator.max_time_s": cut_s + 0.005,
        },
    )
    for name in run.rig.packs:
        current_a = run.series(f"{name}/truth", "current_a")
        assert abs(current_a[-30]) > 25.0
        assert not current_a[-15:].any()


def test_a_carrier_out_of_step_with_the_samples_is_refused():
    with pytest.raises(InputError, match="whole multiple"):
        load_rig("converter_bench", {"simulator.bench.carrier_hz": 7000})


@pytest.mark.parametrize("duty", [0.0, 0.13, 0.5, 0.871, 1.0])
def test_the_gate_signal_averages_to_the_duty(duty):
    phases = (np.arange(30_000) + 0.5) / 10_000
    assert np.mean([gate(duty, phase) for phase in phases]) == pytest.approx(duty, abs=1e-4)
    parts = list(switch_states((duty, 0.3)))
    assert sum(share * gates[0] for share, gates in parts) == pytest.approx(duty)
    assert sum(share for share, _ in parts) == pytest.approx(1.0)


def test_step_figures_match_the_textbook():
    times_s = np.arange(1, 5001) * 1e-3
    lag = step_response(2.0, 2.0 - 3.0 * -np.expm1(-times_s / 0.1), 1e-3)
    assert lag["settling_s"] == pytest.approx(0.1 * np.log(50), abs=1e-3)
    angle = 20 * np.sqrt(0.75) * times_s  # a damping ratio of 0.5 overshoots by 16.3 %
    ringing = 1 - np.exp(-10 * times_s) * (np.cos(angle) + np.sin(angle) / np.sqrt(3))
    assert step_response(0.0, ringing, 1e-3)["overshoot"] == pytest.approx(0.163, abs=1e-3)


def test_a_square_current_has_a_power_factor_of_09():
    volts = np.sin(2 * np.pi * (np.arange(200) + 0.5) / 200)
    periods = [Period([], 0, 0, abs(v), v * v, 1.0) for v in volts]
    assert mains_quality(periods)["power_factor"] == pytest.approx(0.9003, abs=1e-3)


def test_a_step_that_protection_forbids_is_not_measured():
    run = simulate("converter_bench", {"simulator.ambient_c": -5, "simulator.bench.charge_s": 0.08})
    steps = run.results["simulator"]["bench"]["steps"]
    assert {step["stage"] for step in steps} == {"drive"}
    assert max(run.series(f"{name}/truth", "current_a").mean() for name in run.rig.packs) < 0.0
