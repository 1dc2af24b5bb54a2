import re

import numpy as np
import pytest

from ampgraph.engines.record import simulate
from ampgraph.report.sections.toyota import outcomes, section
from long_runs import quick_first

PARKED = {"simulator.car.drive": False}
WHOLE = ["drive", "probe_before", "charge", "probe_after", "done"]


def toyota(*changes):
    return simulate("toyota_dual_storage", {k: v for part in changes for k, v in part.items()})


def probes(run):
    return outcomes(run, compared=())


def stages(run):
    return [span.stage for span in run.spans()]


def socs(pack1, pack2):
    return {"simulator.truth.pack1.soc": pack1, "simulator.truth.pack2.soc": pack2}


def worst_points(found):
    worst = max(100 * abs(outcome.soc - outcome.true_soc) for outcome in found)
    print(f"worst {worst:.2f} points")
    return worst


def assert_inside_limits(run):
    for name, pack in run.rig.packs.items():
        assert run.series(f"{name}/truth", "highest_cell_v").max() <= pack.model.limits.full_v
    assert not [fault for fault in run.faults if fault.level == "error"]


@pytest.fixture(scope="module")
def demo():
    return toyota()


def test_the_demo_goes_through_the_whole_sequence_within_one_point(demo):
    assert stages(demo) == WHOLE
    assert len(demo.times_s) < 1500
    assert not demo.faults
    assert worst_points(probes(demo)) < 1


@pytest.mark.parametrize(
    ("cycle", "seed"),
    quick_first(3, [("udds", 1), ("hwfet", 4), ("us06", 5), ("udds", 2), ("udds", 3)]),
)
def test_from_20_points_wrong_each_probe_leaves_the_soc_within_one_point(data, cycle, seed):
    trace = str(data / "vehicle" / f"{cycle}.csv")
    run = toyota({"simulator.car.cycle_file": trace, "simulator.seed": seed})
    found = outcomes(run, ["Counting alone"])
    assert len(found) == 4
    assert worst_points(found) < 1
    for outcome in found:
        assert abs(outcome.probe.soc - outcome.true_soc) < 0.01  # the regression on its own
    for outcome in found[:2]:  # in the charge, a count that is too high stops at 100 %
        assert abs(outcome.counted_soc - outcome.true_soc) == pytest.approx(0.2, abs=0.015)


def test_a_probe_moves_almost_no_net_charge(demo):
    probing = np.array(demo.stages()) == "probe_before"
    for name in demo.rig.packs:
        soc = demo.series(f"{name}/truth", "soc")[probing]
        assert abs(soc[-1] - soc[0]) < 0.0003 < np.ptp(soc)


def test_the_report_has_the_probes_beside_charge_counting(demo):
    found = section(demo)
    assert len(found.headlines) == 4
    assert re.search(r"charge counting -(19|20)", found.headlines[0])
    assert len(found.parts[-1].axes) == 4


@pytest.mark.parametrize("ambient_c", [25, 3])
def test_a_store_with_doubled_resistance_raises_the_alarm_and_is_not_charged(ambient_c):
    run = toyota({"simulator.truth.pack2.resistance_scale": 2, "simulator.ambient_c": ambient_c})
    assert stages(run) == ["drive", "probe_before", "alarm"]
    assert [outcome.alarm for outcome in probes(run)] == [False, True]
    assert probes(run)[1].probe.resistance_ratio == pytest.approx(2, rel=0.1)
    assert "ALARM" in section(run).headlines[1]


def test_healthy_stores_at_0_degrees_raise_no_alarm_and_are_not_charged():
    run = toyota(PARKED, {"simulator.ambient_c": 0})
    assert not any(outcome.alarm for outcome in probes(run))
    assert "may not be charged" in probes(run)[0].probe.problem
    assert run.series("pack1/truth", "current_a").max() <= 0


def test_healthy_stores_just_warm_enough_to_probe_raise_no_alarm(demo):
    found = probes(toyota(PARKED, {"simulator.ambient_c": 2}))
    assert found[0].probe.resistance_ohm > 1.5 * probes(demo)[0].probe.resistance_ohm
    assert not any(outcome.alarm for outcome in found)
    assert worst_points(found[:2]) < 1  # a cell this cold rests some 15 mV lower


@pytest.mark.parametrize("kind", ["hybrid", "fuel_cell"])
def test_the_sequence_works_after_a_generator_has_run(kind):
    low = {"simulator.car.powertrain.kind": kind, "charge_manager.charge.target_soc": 0.4}
    run = toyota(low, socs(0.2, 0.2))
    assert np.nanmax(run.series("vehicle/motion", "generator_w")) > 1000
    assert stages(run) == WHOLE
    assert worst_points(probes(run)) < 2


def test_unlike_stores_are_all_probed_and_filled():
    packs = {
        "packs.pack3": {"cell": "capacitor_3000f", "series": 100},
        "packs.pack4": {"cell": "nimh_5ah", "series": 168},
    }
    run = toyota(packs, {"charge_manager.charge.target_soc": 1.0})
    assert run.signals("charge/request", tuple)[-1].reason == "all stores are complete"
    assert [outcome.probe.problem for outcome in probes(run)[:4]] == [""] * 4
    assert all(outcome.true_soc > 0.93 for outcome in probes(run)[4:])
    assert_inside_limits(run)


@pytest.mark.parametrize(
    ("soc", "scale", "alarm"), [(0.97, 1, False), (1, 1, False), (0.5, 4, True)]
)
def test_a_nickel_store_raises_the_alarm_when_worn_but_not_when_full(soc, scale, alarm):
    """The scale acts on the ohmic part alone, so 4 about doubles the resistance to a pulse."""
    nickel = {
        "packs.pack3": {"cell": "nimh_5ah", "series": 168},
        "simulator.truth.pack3": {"soc": soc, "resistance_scale": scale},
        "charge_manager.charge.target_soc": 0.05,
    }
    found = probes(toyota(PARKED, nickel))
    assert not found[2].probe.problem
    assert {outcome.pack for outcome in found if outcome.alarm} == ({"pack3"} if alarm else set())


def test_a_probe_on_a_flat_ocv_curve_does_not_overrule_a_better_estimate():
    """The LFP store starts full, where its voltage places it, and is driven onto the plateau."""
    lfp = {"packs.pack2": {"cell": "a123_lfp", "series": 110, "parallel": 6}}
    run = toyota(lfp, socs(0.7, 1.0))
    after = probes(run)[1]
    before = run.topics["pack2/estimate"][after.tick - 1]
    assert after.probe.soc_std > 3 * before.soc_std
    assert abs(after.soc - before.soc) < 0.2 * abs(after.probe.soc - before.soc) + 0.002


def test_full_stores_get_a_small_probe_and_no_charge(demo):
    run = toyota(PARKED, socs(1.0, 1.0))
    assert "charge" not in stages(run)
    assert max(probes(run)[0].probe.currents_a) < 0.5 * max(probes(demo)[0].probe.currents_a)
    assert_inside_limits(run)


def test_an_empty_store_skips_the_first_probe_and_is_charged():
    run = toyota(PARKED, socs(0.3, 0.0), {"charge_manager.charge.target_soc": 0.4})
    first, _, *after = probes(run)
    assert first.probe.problem == "pack2 is empty"
    assert [outcome.true_soc for outcome in after] == pytest.approx([0.4, 0.4], abs=0.03)
    assert_inside_limits(run)


def test_a_silent_sensor_in_mid_probe_stops_it_and_it_is_run_again():
    fault = {"simulator.truth.pack1.faults.gap": {"kind": "silent", "at_s": 90, "for_s": 10}}
    run = toyota(PARKED, fault, {"charge_manager.charge.target_soc": 0.5})
    assert not run.series("pack2/truth", "current_a")[92:100].any()
    assert probes(run)[0].probe.time_s > 100 + 30 + 96
    assert not probes(run)[0].probe.problem
