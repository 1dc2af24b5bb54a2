"""The state machine alone, on scripted samples of the worked example's 500 Ah, 48 V battery."""

import math

import pytest

from charger_nodes.zte.settings import StagedSettings
from charger_nodes.zte.staged import Sample, StagedCharge
from power_common.cell import Pack
from power_common.errors import InputError

HOUR = 3600.0
DAY = 24 * HOUR
STAGES = ("soft_start", "bulk", "absorb", "hold", "float")


class Script:
    def __init__(self, **changes):
        self.machine = StagedCharge(StagedSettings(**{"new_battery": False, **changes}))
        self.time_s = 0.0
        self.seen = []
        self.feed(60, 53.5, 0.5)

    def feed(self, seconds, voltage_v, current_a, temperature_c=25.0, step_s=10.0, **more):
        for _ in range(max(round(seconds / step_s), 1)):
            self.time_s += step_s
            sample = Sample(self.time_s, voltage_v, current_a, temperature_c, **more)
            self.request = self.machine.update(sample)
            if [self.request.stage] != self.seen[-1:]:
                self.seen.append(self.request.stage)
        return self.request.stage

    def outage(self, dod):
        """Draw 100 A, then bring the mains back."""
        self.feed(dod * 5 * HOUR, 48.0, -100.0, wanted=False, mains=False)
        return self.feed(0, 48.0, 0.0)

    def reach(self, stage):
        steps = (
            lambda: self.outage(0.5),
            lambda: self.feed(100, 52.0, 50.0),
            lambda: (self.feed(3 * HOUR, 54.0, 75.0), self.feed(100, 56.4, 60.0)),
            lambda: self.feed(600, 56.4, 7.0),
            lambda: self.feed(2 * HOUR, 56.4, 5.0),
        )
        for step in steps[: STAGES.index(stage) + 1]:
            step()
        assert self.request.stage == stage
        return self


def test_stages_ask_for_the_worked_examples_currents_and_voltages():
    asked = [Script().reach(stage).request for stage in STAGES]
    assert [r.current_a for r in asked] == pytest.approx([50, 75, 75, 75, 75])
    assert [r.voltage_v for r in asked] == pytest.approx([56.4] * 4 + [53.5], abs=1e-3)


@pytest.mark.parametrize(
    ("temperature_c", "current_a"),
    [(20, 75), (25, 75), (26, 70), (27, 65), (28, 60), (32.4, 38), (32.5, 37.5), (45, 37.5)],
)
def test_bulk_current_falls_with_temperature_to_a_floor(temperature_c, current_a):
    script = Script().reach("bulk")
    script.feed(10, 53.0, 70.0, temperature_c)
    assert script.request.current_a == pytest.approx(current_a)


def test_floor_is_a_setting_and_serves_an_unknown_temperature():
    settings = StagedSettings(floor_fraction=0.8)
    assert settings.bulk_a(40.0) == settings.bulk_a(math.nan) == pytest.approx(60.0)


def test_soft_start_is_never_above_a_hot_batterys_bulk_current():
    script = Script().reach("soft_start")
    script.feed(10, 50.0, 40.0, 40.0)
    assert script.request.current_a == pytest.approx(37.5)


@pytest.mark.parametrize(("dod", "stage"), [(0.15, "float"), (0.19, "float"), (0.21, "soft_start")])
def test_depth_of_discharge_chooses_between_float_and_the_stages(dod, stage):
    script = Script()
    script.outage(dod)
    assert script.seen == ["float", "discharge", stage]


def test_shallow_outages_add_up_unless_float_makes_them_good():
    hurried, rested = Script(), Script()
    hurried.outage(0.15)
    rested.outage(0.15)
    rested.feed(4 * HOUR, 53.5, 20.0)
    assert (hurried.outage(0.15), rested.outage(0.15)) == ("soft_start", "float")


@pytest.mark.parametrize(("dod", "current_a"), [(0.25, 65), (0.55, 50), (0.9, 30)])
def test_soft_start_current_comes_from_the_table_and_stays(dod, current_a):
    script = Script(dod_table=(0.3, 0.5, 0.8), reduction_table=(0.02, 0.05, 0.09))
    script.outage(dod)
    assert script.feed(2 * HOUR, 49.0, current_a) == "soft_start"
    assert script.request.current_a == pytest.approx(current_a)


def test_a_users_reduction_replaces_the_table():
    assert Script(reduction_rate=0.1).reach("soft_start").request.current_a == pytest.approx(25)


def test_soft_start_can_be_turned_off():
    assert Script(soft_start=False).outage(0.5) == "bulk"


def test_voltage_threshold_ends_soft_start():
    script = Script(fast_cell_v=2.1).reach("soft_start")
    assert script.feed(HOUR, 50.3, 50.0) == "soft_start"
    assert script.feed(80, 50.5, 50.0) == "bulk"


def test_capacity_threshold_ends_soft_start_whatever_the_voltage():
    script = Script(fast_threshold="capacity", fast_soc=0.6, charge_efficiency=1.0)
    script.reach("soft_start")
    assert script.feed(HOUR - 60, 53.0, 50.0) == "soft_start"  # 50 Ah take 50 % to 60 %
    assert script.feed(120, 50.0, 50.0) == "bulk"


def test_capacity_threshold_gives_way_to_the_equalising_voltage():
    script = Script(fast_threshold="capacity", fast_soc=1.0).reach("soft_start")
    assert script.feed(200, 56.4, 20.0) == "absorb"


def test_absorb_ends_only_under_the_tail_current_and_hold_lasts_its_time():
    script = Script(hold_s=1800).reach("absorb")
    assert script.feed(HOUR, 56.4, 7.6) == "absorb"
    while script.feed(10, 56.4, 7.4) == "absorb":
        pass
    assert script.feed(1790, 56.4, 7.0) == "hold"
    assert script.feed(10, 56.4, 7.0) == "float"


@pytest.mark.parametrize("under_v", [0.01, 24 * 0.01])
def test_a_reading_10_mv_under_the_target_does_not_stall_the_charge(under_v):
    script = Script().reach("bulk")
    assert script.feed(100, 56.4 - under_v, 50.0) == "absorb"
    assert script.feed(700, 56.4 - under_v, 7.0) == "hold"


@pytest.mark.parametrize("stage", ["soft_start", "bulk", "absorb"])
@pytest.mark.parametrize("step_s", [0.1, 1.0])
def test_touching_the_target_for_two_seconds_is_not_full(stage, step_s):
    script = Script().reach(stage)
    for _ in range(200):
        script.feed(2, 56.4, 1.0, step_s=step_s)
        script.feed(1, 51.0, 40.0, step_s=1.0)
    assert script.seen[-1] == stage


def test_one_sample_after_a_long_step_confirms_nothing():
    assert Script().reach("bulk").feed(600, 56.4, 1.0, step_s=600) == "bulk"


@pytest.mark.parametrize(
    "held",
    [{"limit_a": 5.0}, {"limit_a": -20.0}, {"limit_v": 55.0}],
    ids=["protection or rectifiers", "load", "protection's voltage"],
)
def test_a_current_that_is_held_down_is_no_tail_and_does_not_stop_the_time_limit(held):
    script = Script().reach("absorb")
    assert script.feed(9.9 * HOUR, 56.3, 5.0, step_s=60, **held) == "absorb"
    script.feed(0.2 * HOUR, 56.3, 5.0, step_s=60, **held)
    assert script.seen[-2:] == ["absorb", "float"]


def test_a_charge_that_ran_out_of_time_is_not_taken_as_full():
    script = Script().reach("absorb")
    assert script.feed(DAY, 52.0, 0.0, step_s=600, limit_a=0.0) == "float"
    assert script.machine.history.dod == pytest.approx(0.5 - 0.95 * 228 / 500, abs=0.005)


def test_a_small_current_under_the_target_voltage_is_no_tail():
    assert Script().reach("absorb").feed(HOUR, 54.5, 3.0) == "absorb"


def test_absorb_has_a_time_limit_which_outages_do_not_reset():
    script = Script(absorb_limit_s=2 * HOUR).reach("absorb")
    script.feed(1.5 * HOUR, 56.4, 12.0)
    script.outage(0.01)
    assert script.feed(0.4 * HOUR, 56.4, 12.0) == "absorb"
    assert script.feed(0.2 * HOUR, 56.4, 12.0) == "float"
    assert "hold" not in script.seen
    assert "time limit" in script.machine.history.warning


def test_a_battery_that_never_reaches_the_voltage_is_given_up():
    script = Script().reach("bulk")
    assert script.feed(9.9 * HOUR, 54.0, 75.0, step_s=60) == "bulk"  # 750 Ah take ten hours
    assert script.feed(0.2 * HOUR, 54.0, 75.0, step_s=60) == "float"
    assert "never reached" in script.machine.history.warning


def test_a_started_robot_off_its_dock_keeps_waiting_for_its_charge():
    script = Script().reach("bulk")
    assert script.feed(3 * DAY, 49.0, 0.0, step_s=600, mains=None) == "bulk"


@pytest.mark.parametrize("stage", ["absorb", "hold", "float"])
def test_a_deep_discharge_with_mains_on_brings_bulk_back(stage):
    script = Script().reach(stage)
    assert script.feed(0.9 * HOUR, 49.0, -100.0) == stage
    assert script.feed(0.2 * HOUR, 49.0, -100.0) == "soft_start"
    assert script.feed(100, 52.0, 50.0) == "bulk"


@pytest.mark.parametrize(
    ("stage", "resumed"),
    list(zip(STAGES, ("soft_start", "soft_start", "bulk", "bulk", "float"), strict=True)),
)
def test_a_short_second_outage_does_not_cancel_the_charge(stage, resumed):
    assert Script().reach(stage).outage(0.02) == resumed


@pytest.mark.parametrize("stage", STAGES)
def test_a_deep_second_outage_starts_over(stage):
    script = Script().reach(stage)
    assert script.outage(0.35) == "soft_start"
    assert script.request.current_a == pytest.approx(40 if stage in STAGES[:2] else 50)


def test_a_gap_in_the_samples_does_not_start_a_deep_charge_over():
    script = Script().reach("bulk")
    script.machine.interrupt()
    assert script.feed(10, 52.0, 0.0) == "bulk"


def test_hold_goes_on_where_an_outage_broke_it_off():
    script = Script().reach("hold")
    script.feed(1.5 * HOUR, 56.4, 5.0)
    script.outage(0.01)
    assert script.feed(0.5 * HOUR, 56.4, 5.0) == "hold"
    assert script.feed(0.2 * HOUR, 56.4, 5.0) == "float"


def test_a_battery_without_history_is_equalised_once():
    script = Script(new_battery=True)
    assert script.request.reason == "equalising: new battery"
    script.feed(DAY, 56.4, 2.0, step_s=60)
    assert script.seen == list(STAGES)


def test_another_serial_number_is_a_new_battery():
    script = Script()
    assert [script.feed(10, 53.5, 0.5, serial=s) for s in ("A", "", "A")] == ["float"] * 3
    assert script.feed(10, 53.5, 0.5, serial="B") == "soft_start"


@pytest.mark.parametrize(
    ("days", "limit", "stage"), [(29, 30, "float"), (31, 30, "soft_start"), (99, 0, "float")]
)
def test_a_long_idle_battery_is_equalised(days, limit, stage):
    script = Script(idle_days=limit)
    assert script.feed(days * DAY, 52.0, 0.0, step_s=HOUR, wanted=False) == "idle"
    assert script.feed(10, 53.5, 20.0) == stage


def test_a_long_float_is_equalised_and_a_short_outage_does_not_put_that_off():
    script = Script()
    script.feed(60 * DAY, 53.5, 0.5, step_s=HOUR)
    script.outage(0.01)
    assert script.feed(29.9 * DAY, 53.5, 0.5, step_s=HOUR) == "float"
    script.feed(0.2 * DAY, 53.5, 0.5, step_s=HOUR)
    assert script.request.reason == "equalising: long on float"


def test_a_current_offset_neither_invents_a_discharge_nor_hides_one():
    script = Script()
    assert script.feed(30 * DAY, 53.5, -2.0, step_s=HOUR) == "float"
    script.feed(1.5 * HOUR, 48.0, -100.0, wanted=False)
    script.feed(10 * DAY, 50.0, 2.0, step_s=HOUR, wanted=False)
    assert script.machine.history.dod == pytest.approx(0.3, abs=0.001)


def test_an_offset_at_rest_is_counted_no_further_than_the_voltage_allows():
    script = Script()
    script.feed(20 * DAY, 24 * 2.181, -6.0, step_s=600, wanted=False)
    assert script.machine.history.dod == pytest.approx(0.1, abs=0.005)  # 20 mV of the cell's curve


def test_a_small_load_is_counted_where_the_voltage_falls_with_it():
    script = Script()
    for cell_v in (2.16, 2.14, 2.11):
        script.feed(10 * HOUR, 24 * cell_v, -5.0, step_s=600, wanted=False)
    assert script.machine.history.dod == pytest.approx(0.3)


def test_a_low_soc_estimate_that_the_voltage_contradicts_equalises_nothing():
    script = Script()
    script.machine.interrupt()
    assert script.feed(10, 53.5, 0.0, soc=0.5) == "float"


def test_a_charger_2_percent_low_goes_through_every_stage():
    script = Script().reach("bulk")
    assert script.feed(100, 0.98 * 56.4, 50.0) == "absorb"
    assert script.feed(700, 0.98 * 56.4, 7.0) == "hold"


def test_a_charger_with_a_low_ceiling_is_given_until_the_current_stops_falling():
    script = Script().reach("bulk")
    for current_a in (40, 30, 20, 12, 7, 4, 2):
        assert script.feed(HOUR, 54.0, current_a, step_s=60) == "bulk"
    assert script.feed(2 * HOUR, 54.0, 1.8, step_s=60) == "float"
    assert "never reached" in script.machine.history.warning


def test_a_weak_charger_is_given_the_time_that_its_current_needs():
    script = Script().reach("bulk")
    assert script.feed(49 * HOUR, 52.0, 15.0, step_s=600) == "bulk"  # 750 Ah take 50 hours


@pytest.mark.parametrize("stage", ["absorb", "hold"])
def test_the_timers_wait_for_a_dead_charger(stage):
    script = Script().reach(stage)
    assert script.feed(2 * DAY, 51.5, 1.0, step_s=600) == stage
    assert not script.machine.history.warning


def test_the_soc_estimate_overrules_the_count_only_when_far_under_it():
    for soc, stage in ((0.85, "float"), (0.6, "soft_start")):
        script = Script()
        script.machine.interrupt()
        assert script.feed(10, 50.0, 0.0, soc=soc) == stage


def test_nothing_is_counted_across_a_gap():
    script = Script()
    script.feed(0, 48.0, -100.0, step_s=5 * HOUR, wanted=False)
    assert script.machine.history.dod == 0.0


@pytest.mark.parametrize(
    ("temperature_c", "equalise_v", "float_v"),
    [(25, 56.4, 53.5), (35, 55.68, 52.78), (70, 54.6, 51.7), (-30, 58.2, 55.3)],
)
def test_compensation_moves_both_voltages_between_0_and_50_c(temperature_c, equalise_v, float_v):
    for stage, voltage_v in (("bulk", equalise_v), ("float", float_v)):
        script = Script(compensation_v_per_c=-0.003).reach(stage)
        script.feed(10, 54.0, 20.0, temperature_c)
        assert script.request.voltage_v == pytest.approx(voltage_v, abs=1e-3)


def test_compensation_stays_within_the_cells_rating():
    assert StagedSettings(compensation_v_per_c=-0.01).pack_v(2.35, 0.0) == pytest.approx(24 * 2.45)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pack": Pack()}, "choose a cell such as lead_acid_500ah"),
        ({"equalise_cell_v": 56.4}, "equalise_cell_v is 56.4"),
        ({"equalise_cell_v": 2.6}, "full_v"),
        ({"float_cell_v": 2.4}, "float_cell_v under"),
        ({"fast_cell_v": 2.4}, "fast_cell_v under"),
        ({"tail_rate": 0.08}, "under the floor"),
        ({"dod_table": (0.2,)}, "same number of rows"),
        ({"dod_table": (0.5, 0.2)}, "rising order"),
        ({"reduction_rate": 0.15}, "under bulk_rate"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        StagedSettings(**changes)


def test_a_charge_that_a_lull_ended_goes_on_when_the_supply_is_back():
    script = Script().reach("soft_start")
    script.feed(600, 50.4, 50.0)
    assert script.feed(HOUR, 50.4, 1.0) == "float"
    assert script.feed(HOUR, 50.4, 1.0) == "float"
    assert script.feed(120, 51.5, 60.0) == "bulk"
    assert not script.machine.history.warning
