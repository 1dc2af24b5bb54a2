"""The whole graph, on the site and on a floor robot."""

import numpy as np
import pytest

import zte_study
from ampgraph.engines.record import simulate
from ampgraph.report.sections.zte import section
from power_common.errors import InputError

HOUR = 3600.0
RECHARGE = ["soft_start", "bulk", "absorb", "hold", "float"]


def site(**changes):
    """Run the rig at longer steps. Keys are the site's, unless they hold a dot."""
    changes = {"step_s": 120, "duration_s": 17 * HOUR, **changes}
    return simulate(
        "zte_lead_acid", {k if "." in k else f"simulator.site.{k}": v for k, v in changes.items()}
    )


def order(run):
    return [span.stage for span in run.spans()]


def truth(run, name, stage=None):
    """Give a true value at every tick, or at those that answer a stage's request."""
    values = run.series("pack1/truth", name)
    return values[1:][np.array(run.stages()[:-1]) == stage] if stage else values


def between(run, name, start_s, end_s):
    times_s = np.array(run.times_s)
    return truth(run, name)[(times_s > start_s) & (times_s <= end_s)]


@pytest.fixture(scope="module")
def example():
    return simulate("zte_lead_acid")


def test_the_worked_example_goes_through_every_stage_without_a_fault(example):
    assert order(example) == ["float", "discharge", *RECHARGE]
    assert example.faults == []
    assert example.results["charge_manager"]["deepest_dod"] == pytest.approx(0.6, abs=0.005)
    assert truth(example, "soc")[-1] > 0.99


def test_the_worked_example_has_the_patents_currents(example):
    assert truth(example, "current_a", "soft_start") == pytest.approx(50.0)
    current_a, temperature_c = (truth(example, n, "bulk") for n in ("current_a", "temperature_c"))
    assert np.sum(temperature_c < 24.9) > 30
    assert current_a[temperature_c < 24.9] == pytest.approx(75.0)
    for at_c, expected_a in ((26, 70), (27, 65), (28, 60)):
        assert current_a[abs(temperature_c - at_c) < 0.06].mean() == pytest.approx(
            expected_a, abs=0.5
        )


def test_the_worked_example_has_the_patents_voltages_and_tail(example):
    assert truth(example, "voltage_v", "absorb") == pytest.approx(56.4, abs=0.01)
    end = example.stages().index("hold") + 1
    read_a = example.series("pack1/estimate", "current_a")[end - 20 : end]
    assert read_a[:10].mean() >= 7.5 > read_a[10:].mean()  # five minutes each
    assert truth(example, "voltage_v", "hold") == pytest.approx(56.4, abs=0.01)
    assert truth(example, "voltage_v", "float")[-200:] == pytest.approx(53.5, abs=0.01)


def test_the_site_is_fed_throughout_and_its_charge_adds_up(example):
    totals = example.results["simulator"]["site"]
    assert totals["load_ah"] == pytest.approx(120.0 * example.times_s[-1] / HOUR)
    net_ah = np.sum(truth(example, "current_a")[1:] * np.diff(example.times_s)) / HOUR
    assert totals["rectifiers_ah"] == pytest.approx(totals["load_ah"] + net_ah)


def test_the_report_lists_the_stages(example):
    table = section(example).parts[1]
    assert [row[0] for row in table.rows] == order(example)
    assert float(table.rows[1][3]) == pytest.approx(-300.0, abs=2.0)


def test_a_hot_room_gets_the_floor_current():
    run = site(**{"simulator.ambient_c": 33, "duration_s": 8 * HOUR})
    assert truth(run, "current_a", "bulk") == pytest.approx(37.5)


def test_a_15_percent_discharge_goes_straight_to_float():
    run = site(outages={"first": {"for_s": 75 / 120 * HOUR}}, duration_s=4 * HOUR)
    assert order(run) == ["float", "discharge", "float"]
    assert truth(run, "voltage_v").max() < 53.51


def test_a_load_far_over_the_tail_current_does_not_prolong_absorb(example):
    run = site(extra_loads={"busy": {"at_s": 7 * HOUR, "current_a": 100}})
    assert order(run) == order(example)
    assert run.spans()[-2].start_s == pytest.approx(example.spans()[-2].start_s, abs=900)


def test_a_low_reading_and_a_noisy_current_do_not_upset_the_charge():
    sensors = {"voltage_offset_v": -0.01, "current_noise_rate": 0.002, "current_offset_rate": 0.002}
    run = site(**{"simulator.truth.pack1.sensors": sensors})
    assert order(run) == ["float", "discharge", *RECHARGE]
    assert truth(run, "soc")[-1] > 0.99


def test_lost_rectifiers_lower_the_current():
    run = site(failures={"three": {"at_s": 0, "modules": 3}}, duration_s=6 * HOUR)
    assert between(run, "current_a", 3.1 * HOUR, 6 * HOUR) == pytest.approx(150.0 - 120.0)


def test_a_current_starved_by_lost_rectifiers_is_no_tail():
    starved = {"at_s": 9 * HOUR, "for_s": 3 * HOUR, "modules": 3}
    run = site(load_a=145, outages={"first": {"for_s": 7200}}, failures={"three": starved})
    assert between(run, "current_a", 9 * HOUR, 10 * HOUR) == pytest.approx(5.0)
    assert next(span for span in run.spans() if span.stage == "hold").start_s > 12 * HOUR


def test_a_deep_discharge_from_float_with_mains_on_brings_bulk_back():
    run = site(
        outages={"first": {"for_s": 0}},
        failures={"five": {"at_s": HOUR, "for_s": 3 * HOUR, "modules": 5}},
    )
    assert order(run) == ["float", *RECHARGE]
    assert ["more than the rectifiers can give" in f.message for f in run.faults] == [True]


@pytest.mark.parametrize("stage", RECHARGE)
def test_a_second_outage_in_any_stage_still_ends_full(example, stage):
    span = [span for span in example.spans() if span.stage == stage][-1]
    run = site(outages={"second": {"at_s": (span.start_s + span.end_s) / 2, "for_s": 600}})
    before, after = " ".join(order(run)).split(" discharge ")[1:]
    assert before.endswith(stage)
    assert after.endswith("bulk absorb hold float") if stage != "float" else after == "float"
    assert truth(run, "soc")[-1] > (0.99 if stage != "float" else 0.96)


def test_a_silent_manager_leaves_the_battery_at_rest_and_the_load_fed():
    cut = {"cut": {"at_s": 5 * HOUR, "silent_for_s": HOUR}}
    run = site(**{"charge_manager.runtime.events": cut})
    assert between(run, "current_a", 5.1 * HOUR, 6 * HOUR) == pytest.approx(0.0)
    assert run.results["simulator"]["site"]["unserved_ah"] == 0.0
    assert order(run)[-3:] == RECHARGE[-3:]


def test_protection_stops_an_overheating_battery_that_the_floor_would_not():
    hot = {"heat": {"kind": "hot", "at_s": 3 * HOUR}}
    run = site(**{"simulator.truth.pack1.faults": hot, "duration_s": 12 * HOUR})
    too_hot = truth(run, "temperature_c") > 56.0
    assert too_hot.any()
    assert truth(run, "current_a")[too_hot] == pytest.approx(0.0)
    assert "hold" not in order(run)


def test_an_old_battery_in_a_room_so_hot_that_the_tail_never_comes_is_not_cooked():
    old = {"simulator.ambient_c": 44, "simulator.truth.pack1.wear": 1}
    run = site(**old, duration_s=22 * HOUR)
    absorb, last = run.spans()[-2:]
    assert (absorb.stage, last.stage) == ("absorb", "float")
    assert absorb.end_s - absorb.start_s < 6 * HOUR
    assert truth(run, "temperature_c").max() < 55.0
    assert truth(run, "soc")[-1] > 0.99


@pytest.mark.parametrize("offset_rate", [-0.012, -0.04])
def test_an_offset_that_reads_as_a_discharge_equalises_no_full_battery(offset_rate):
    sensors = {"simulator.truth.pack1.sensors.current_offset_rate": offset_rate}
    run = site(**sensors, outages={"first": {"for_s": 0}}, duration_s=72 * HOUR, step_s=600)
    assert order(run) == ["float"]
    assert run.results["charge_manager"]["dod"] < 0.01


def test_an_offset_that_hides_the_tail_does_not_keep_absorb_to_its_time_limit():
    run = site(**{"simulator.truth.pack1.sensors.current_offset_rate": 0.02}, duration_s=20 * HOUR)
    absorb, last = run.spans()[-2:]
    assert (absorb.stage, last.stage) == ("absorb", "float")
    assert absorb.end_s - absorb.start_s < 9.5 * HOUR
    assert truth(run, "soc")[-1] > 0.99
    assert any("levelled off" in fault.message for fault in run.faults)


def test_a_long_outage_sheds_the_load_and_the_battery_recovers():
    run = site(outages={"first": {"for_s": 6 * HOUR}}, duration_s=24 * HOUR)
    assert truth(run, "voltage_v").min() >= 24 * 1.8
    assert run.results["simulator"]["site"]["unserved_ah"] > 200.0
    assert order(run) == ["float", "discharge", *RECHARGE]


def test_the_load_is_shed_when_protection_permits_less_than_it_draws():
    run = site(load_a=2000, rectifiers=50, duration_s=HOUR)
    assert truth(run, "current_a").min() > -1500.0
    assert run.results["simulator"]["site"]["unserved_ah"] == pytest.approx(1000.0)


@pytest.mark.parametrize("end_s", [0, 1, 10_801])
def test_the_report_copes_with_a_run_cut_short(end_s):
    assert section(site(**{"simulator.max_time_s": end_s})).parts[1].rows


def test_more_failures_than_rectifiers_are_refused():
    with pytest.raises(InputError, match="more than the 6 rectifiers"):
        site(failures={"all": {"at_s": 0, "modules": 7}})


def test_a_floor_robots_pack_is_charged_on_its_dock():
    dock = {"work_s": 2 * HOUR, "work_rate": 0.2, "docked_rate": 0.03, "step_s": 45}
    changes = {"pack1.series": 12, "pack1.cell_capacity_ah": 100, "simulator.site": None}
    run = simulate("zte_lead_acid", {**changes, "simulator.dock": dock})
    assert order(run) == ["discharge", *RECHARGE]
    assert truth(run, "current_a", "soft_start") == pytest.approx(10.0)
    assert truth(run, "voltage_v", "hold") == pytest.approx(28.2, abs=0.01)
    assert truth(run, "soc")[-1] > 0.99


def test_staged_charging_is_cooler_and_gasses_less_than_two_stage_but_is_slower():
    methods = zte_study.methods()
    two_stage, staged = (
        zte_study.recharge(methods[name], 40.0)[-1]
        for name in ("Two-stage, 75 A and 56.4 V", "Staged")
    )
    assert staged.temperature_c < two_stage.temperature_c
    assert staged.gassed_ah < two_stage.gassed_ah
    assert staged.hours > two_stage.hours
