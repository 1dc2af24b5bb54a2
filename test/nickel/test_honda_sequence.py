"""The manager on a bench of made-up readings. Figures are the patent's, or worked by hand."""

import json
from itertools import pairwise
from math import nan

import pytest

from charger_nodes.honda.node import HondaManager
from charger_nodes.honda.settings import CutoffSettings, HondaSettings, Peak
from power_common.component import Level
from power_common.errors import InputError
from power_common.runtime import Runtime, RuntimeSettings
from power_common.settings import parse
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargerState


class Bench:
    """A charger that gives what is asked, and a pack that reads whatever the test says."""

    def __init__(self, state_dir="", **settings):
        self.node = HondaManager(parse(HondaSettings, settings))
        self.runtime = Runtime("manager", self.node, RuntimeSettings(state_dir=str(state_dir)))
        self.ports = {port.topic: port for port in self.node.inputs}
        self.time_s = self.asked_a = 0.0
        self.pack = {"voltage_v": 26.0, "temperature_c": 25.0, "soc": 0.5, "serial": "A"}
        self.ambient_c, self.mains, self.permit_a, self.share = 25.0, True, 10.0, 1.0

    def tick(self, seconds=30, step_s=30, **pack):
        self.pack.update(pack)
        for _ in range(seconds // step_s):
            now_s = self.time_s = self.time_s + step_s
            current_a = self.share * self.asked_a
            estimate = Estimate(now_s, soc_std=0.01, current_a=current_a, **self.pack)
            self.ports["pack1/estimate"].value = estimate
            self.ports["pack1/permit"].value = Permit(now_s, self.permit_a, 10.0, 33.0, "", "cold")
            if self.mains is not None:
                self.ports["charger/state"].value = ChargerState(now_s, self.mains, self.ambient_c)
            self.runtime.step(now_s)
            self.request, self.display = (port.value for port in self.node.outputs)
            self.asked_a = self.request.current_a
        return self.request.stage, pytest.approx(self.asked_a)

    def replug(self, **pack):
        self.mains = False
        self.tick(**{"voltage_v": 26.0, "temperature_c": 25.0, **pack})
        self.mains = True
        return self.tick()

    def finish(self, peak_v=30.0, peak_c=25.0):
        """Take the charge under way to its own end."""
        if self.request.stage == "refresh_discharge":
            self.tick(voltage_v=20.0)
        self.tick()
        self.tick(270, voltage_v=28.0)
        if self.tick(voltage_v=29.7)[0] == "refresh_slow":
            self.tick(600, voltage_v=29.3)
            self.tick(360, voltage_v=peak_v)
            self.tick(120, voltage_v=peak_v - 0.06, temperature_c=peak_c)
        assert self.request.stage == "done"

    def counters(self):
        return self.display[-3:]


@pytest.mark.parametrize(("ambient_c", "cutoff_v"), [(25, 29.6), (40, 29.45), (10, 29.75)])
def test_an_ordinary_charge_is_1_6_a_until_the_cutoff(ambient_c, cutoff_v):
    bench = Bench()
    bench.ambient_c = ambient_c
    assert bench.tick(600, temperature_c=ambient_c + 3) == ("ordinary", 1.6)
    assert (bench.display.message, bench.display.cutoff_v) == ("charging", pytest.approx(cutoff_v))
    assert bench.tick(voltage_v=cutoff_v - 0.01) == ("ordinary", 1.6)
    assert bench.tick(voltage_v=cutoff_v + 0.001) == ("done", 0.0)
    assert (bench.display.message, bench.counters()) == ("charge finished", (1, 2, 1))
    assert bench.tick(3000, voltage_v=27.0) == ("done", 0.0)


def test_a_hot_pack_cools_to_45_then_settles_within_5_of_ambient():
    bench = Bench()
    assert bench.tick(temperature_c=45.1) == ("wait_cool", 0.0)
    assert (bench.display.message, bench.display.charges) == ("charging", 0)
    assert bench.tick(90, temperature_c=45.0) == ("wait_settle", 0.0)
    assert bench.tick(temperature_c=30.1) == ("wait_settle", 0.0)
    assert bench.tick(temperature_c=30.0) == ("ordinary", 1.6)
    assert bench.display.charges == 1


def test_a_cold_pack_settles_too():
    assert Bench().tick(temperature_c=19.9) == ("wait_settle", 0.0)


def test_a_quick_charge_waits_to_cool_but_not_to_settle():
    bench = Bench()
    assert bench.node.quick_charge().success
    assert bench.tick(temperature_c=46.0) == ("wait_cool", 0.0)
    assert bench.tick(temperature_c=44.0) == ("quick", 1.6)
    bench.finish()
    assert bench.replug()[0] == "ordinary"


@pytest.mark.parametrize("temperature_c", [25.0, 40.0])
def test_the_quick_switch_is_honoured_once_a_charge_has_begun(temperature_c):
    bench = Bench()
    bench.tick(temperature_c=temperature_c)
    assert bench.node.quick_charge().success
    assert bench.tick() == ("quick", 1.6)


@pytest.mark.parametrize(
    ("quick", "c_per_min", "ends_at_c"),
    [(True, 1.01, 27.0), (True, 0.9, None), (False, 1.01, 30.5), (False, 0.9, None)],
)
def test_warming_ends_a_quick_charge_and_an_ordinary_one_past_5_degrees(
    quick, c_per_min, ends_at_c
):
    bench = Bench(quick={"always": quick})
    bench.tick(300, 10)
    ended_c = None
    for step in range(1, 60):
        temperature_c = 25.0 + step * c_per_min / 6
        if bench.tick(10, 10, temperature_c=temperature_c, voltage_v=26.0 + step / 30)[0] == "done":
            ended_c = ended_c or temperature_c
    assert ended_c == (ends_at_c and pytest.approx(ends_at_c, abs=0.4))


def test_the_second_cutoff_ends_a_quick_charge():
    bench = Bench(quick={"always": True, "end_by": "cutoff"})
    assert bench.tick(600, voltage_v=28.99) == ("quick", 1.6)
    assert bench.tick(voltage_v=29.01) == ("done", 0.0)
    assert bench.counters() == (1, 2, 1)


def test_a_false_peak_over_the_cutoff_does_not_end_the_charge():
    bench = Bench()
    bench.tick(voltage_v=24.0)
    assert bench.tick(270, voltage_v=30.5) == ("ordinary", 1.6)
    assert bench.tick(600, voltage_v=27.5) == ("ordinary", 1.6)


def test_a_pack_that_rests_full_is_not_held_over_the_cutoff():
    bench = Bench()
    assert bench.tick(1, 1, voltage_v=28.0) == ("ordinary", 1.6)
    assert bench.tick(3, 1, voltage_v=30.8) == ("done", 0.0)


def test_a_pack_that_resistance_brings_to_the_cutoff_goes_on_at_a_lower_current():
    bench = Bench()
    bench.tick(voltage_v=26.0)
    bench.tick(300, voltage_v=28.4)  # 120 mV a cell; 48 mV would take 0.64 A
    assert bench.tick(voltage_v=29.7) == ("ordinary", 0.64)
    assert bench.tick(600, voltage_v=29.0) == ("ordinary", 0.64)
    assert (bench.tick(voltage_v=29.7), bench.counters()) == (("done", 0.0), (1, 2, 1))


def test_a_peak_at_the_fast_rate_is_not_stored_as_vmax():
    bench = Bench(refresh={"every": 1})
    bench.tick(300)
    assert bench.tick(voltage_v=31.0) == ("refresh_slow", 1.0)
    bench.tick(600, voltage_v=29.3)
    bench.tick(360, voltage_v=30.0)
    assert bench.tick(120, voltage_v=29.9) == ("done", 0.0)
    assert bench.node.snapshot()["packs"]["A"]["latest_peak"] == (1.5, 25.0)


def test_every_tenth_charge_is_a_refresh():
    bench, refreshes = Bench(), []
    for number in range(1, 22):
        refreshes += [number] * (bench.replug()[0] == "refresh_fast")
        bench.finish()
    assert (refreshes, bench.counters()) == ([10, 20], (21, 2, 3))


def test_a_random_digit_makes_one_charge_in_ten_a_refresh_at_uneven_gaps():
    bench, refreshes = Bench(refresh={"choose_by": "random"}), []
    for number in range(400):
        refreshes += [number] * bench.replug()[0].startswith("refresh")
        bench.finish()
    assert 22 <= len(refreshes) <= 58  # 40, within three deviations
    assert len({b - a for a, b in pairwise(refreshes)}) > 5


@pytest.mark.parametrize("asked_first", [True, False])
def test_a_due_refresh_refuses_a_quick_charge(asked_first):
    bench = Bench(refresh={"first_count": 10})
    bench.mains = not asked_first
    bench.tick()
    reply = bench.node.quick_charge()
    bench.mains = True
    assert bench.tick() == ("refresh_fast", 2.5)
    assert (reply.success, bench.display.message) == (False, "quick charge prohibited")


def test_a_refresh_of_a_low_pack_discharges_cools_and_charges_in_two_stages():
    bench = Bench(refresh={"first_count": 10})
    assert bench.tick(soc=0.2) == ("refresh_discharge", -1.0)
    assert bench.tick(voltage_v=20.1) == ("refresh_discharge", -1.0)
    assert bench.tick(voltage_v=20.0, temperature_c=46.0) == ("wait_cool", 0.0)
    assert bench.display.mark == "empty"
    assert bench.tick(600, voltage_v=28.0, temperature_c=45.0) == ("refresh_fast", 2.5)
    assert bench.tick(voltage_v=29.6) == ("refresh_slow", 1.0)
    assert bench.tick(600, voltage_v=29.2) == ("refresh_slow", 1.0)  # the step's own drop
    bench.tick(360, voltage_v=30.0)
    assert bench.tick(120, voltage_v=29.96) == ("refresh_slow", 1.0)
    assert bench.tick(120, voltage_v=29.945) == ("done", 0.0)
    assert (bench.display.mark, bench.counters()) == ("full", (1, 1, 1))
    assert bench.node.snapshot()["packs"]["A"]["first_peak"] == (1.5, 45.0)


def test_a_pack_over_20_percent_is_discharged_at_every_fourth_refresh():
    bench, seen = Bench(refresh={"every": 1}), []
    for _ in range(5):
        stage = bench.replug(soc=0.21)[0]
        bench.finish()
        seen.append((stage == "refresh_discharge", bench.counters()[2]))
    assert seen == [(False, 2), (False, 3), (False, 4), (True, 1), (False, 2)]


def test_a_weak_cell_ends_the_discharge_before_it_is_reversed():
    bench = Bench(refresh={"every": 1})
    bench.tick(soc=0.1)
    assert bench.tick(voltage_v=22.0, lowest_cell_v=0.89) == ("refresh_fast", 2.5)


def test_a_charger_with_no_discharger_goes_on_without_marking_empty():
    bench = Bench(refresh={"every": 1})
    bench.share = 0.0
    assert bench.tick(150, soc=0.1) == ("refresh_fast", 2.5)
    assert bench.display.mark == ""


def test_a_plateau_ends_the_slow_stage():
    bench = Bench(refresh={"every": 1})
    assert bench.tick(360, voltage_v=29.7) == ("refresh_slow", 1.0)
    assert bench.tick(3600) == ("done", 0.0)
    assert "plateau" in bench.request.reason


def test_beta_grows_as_the_pack_peaks_lower_and_hotter():
    bench = Bench(refresh={"every": 1})
    for peak_v, peak_c in ((30.3, 35.0), (30.0, 45.0)):
        bench.replug()
        bench.finish(peak_v, peak_c)
    bench.replug()
    # The first refresh gives 1.010 less 0.010, and the second 1.000 less 0.020.
    assert (bench.display.beta, bench.display.cutoff_v) == pytest.approx((0.02, 29.62))


def test_beta_is_scaled_and_bounded():
    cutoff = CutoffSettings(beta_scale_cell_v=1.48)
    assert cutoff.beta(Peak(1.5, 35.0), Peak(1.5, 40.0)) == pytest.approx(0.005)
    voltages_v = [cutoff.voltage_v(20, 25.0, beta) for beta in (0.005, 1.0, -1.0)]
    assert voltages_v == pytest.approx([29.748, 30.0, 29.2])


@pytest.mark.parametrize("choose_by", ["counter", "random", "never"])
def test_a_forced_refresh_stays_due_until_it_is_complete(choose_by):
    bench = Bench(refresh={"choose_by": choose_by})
    bench.tick()
    assert bench.node.force_refresh().success
    assert bench.tick() == ("refresh_fast", 2.5)
    assert bench.replug() == ("refresh_fast", 2.5)
    bench.finish()
    assert not bench.node.snapshot()["packs"]["A"]["refresh_owed"]


def test_stop_and_start():
    bench = Bench()
    bench.tick()
    bench.runtime.call("stop")
    assert bench.tick(300) == ("idle", 0.0)
    for charges in (2, 3):
        bench.runtime.call("start")
        assert (bench.tick(), bench.display.charges) == (("ordinary", 1.6), charges)
        bench.finish()


def test_without_an_ambient_sensor_the_pack_at_the_start_stands_in():
    bench = Bench()
    bench.mains = None
    assert bench.tick(temperature_c=40.0) == ("idle", 0.0)
    bench.node.start()
    assert (bench.tick(), bench.display.cutoff_v) == (("ordinary", 1.6), pytest.approx(29.45))


def test_the_figures_scale_to_another_pack():
    bench = Bench(pack={"series": 10, "parallel": 2})
    assert bench.tick(voltage_v=13.0) == ("ordinary", 3.2)
    assert bench.display.cutoff_v == pytest.approx(14.8)


def test_a_nicd_pack_is_refused_until_it_is_given_its_own_cutoff():
    with pytest.raises(InputError, match=r"nicd cell.*set cutoff\.cell_v"):
        Bench(pack={"cell": "nicd_45ah"})
    bench = Bench(pack={"cell": "nicd_45ah"}, cutoff={"cell_v": 1.5}, ordinary_rate=0.1)
    assert bench.tick() == ("ordinary", 4.5)


def test_a_lithium_pack_is_refused():
    with pytest.raises(InputError, match="nimh or nicd"):
        Bench(pack={"cell": "panasonic_18650pf"})


@pytest.mark.parametrize(
    ("share", "pack", "seconds", "reason"),
    [
        (1.0, {}, 14625, "cut-off voltage within the charge limit"),  # 6.5 Ah at 1.6 A
        (0.5, {}, 18281, "cut-off voltage within the time limit"),
        (1.0, {"temperature_c": 50.0}, 14400, "did not cool"),
        (1.0, {"soc": 0.1}, 23400, "end of discharge within the charge limit"),
    ],
)
def test_a_stage_that_never_ends_meets_a_backstop(share, pack, seconds, reason):
    bench = Bench(refresh={"every": 1 if "soc" in pack else 10}, backstops={"time_ratio": 1.25})
    bench.share = share
    assert bench.tick(seconds - 30, **pack)[0] != "alarm"
    assert bench.tick(120) == ("alarm", 0.0)
    assert reason in bench.request.reason
    assert bench.node.health == (Level.ERROR, bench.request.reason)
    assert (bench.display.message, bench.counters()[1]) == ("charge stopped", 1)


def test_a_weak_charger_has_until_the_charge_limit_and_that_is_no_alarm():
    bench = Bench()
    bench.share = 0.25
    assert bench.tick(58440) == ("ordinary", 1.6)  # 6.5 Ah at 0.4 A take 58,500 s
    assert bench.tick(120) == ("done", 0.0)
    assert bench.node.health.level == Level.WARN


def test_a_dead_charger_is_waited_for():
    bench = Bench()
    bench.share = 0.0
    assert bench.tick(90000) == ("ordinary", 1.6)
    bench.share = 1.0
    bench.finish()
    assert bench.counters() == (1, 2, 1)


def test_a_charger_whose_own_ceiling_is_under_the_cutoff_ends_with_a_warning():
    bench = Bench()
    bench.tick(600)
    bench.share = 0.05
    assert bench.tick(1740, voltage_v=28.6) == ("ordinary", 1.6)
    assert bench.tick(90) == ("done", 0.0)
    assert bench.node.health == (Level.WARN, "the charger gives a charged pack no more current")


def test_a_pack_that_never_settles_is_charged_after_the_wait():
    bench = Bench()
    assert bench.tick(14400, temperature_c=35.0) == ("wait_settle", 0.0)
    assert bench.tick(90) == ("ordinary", 1.6)


def test_a_pack_that_cools_late_is_charged_without_a_person():
    bench = Bench()
    assert bench.tick(15000, temperature_c=50.0) == ("alarm", 0.0)
    assert bench.tick(temperature_c=29.0) == ("ordinary", 1.6)


@pytest.mark.parametrize(
    ("soc", "voltage_v", "stage"),
    [(0.8, 26.0, "done"), (0.7, 27.5, "done"), (0.7, 26.0, "ordinary"), (nan, 24.0, "ordinary")],
)
def test_a_pack_that_is_drained_on_the_charger_is_charged_again(soc, voltage_v, stage):
    bench = Bench()
    bench.tick(soc=0.95)
    bench.finish()
    bench.tick()
    assert bench.tick(soc=soc, voltage_v=voltage_v)[0] == stage


@pytest.mark.parametrize(("every", "stage"), [(10, "ordinary"), (1, "refresh_fast")])
def test_a_charge_is_counted_once_across_restarts(tmp_path, every, stage):
    before = Bench(tmp_path, refresh={"every": every})
    before.tick()
    for _ in range(2):
        again = Bench(tmp_path, refresh={"every": every})
        assert (again.tick()[0], again.counters()) == (stage, before.counters())


@pytest.mark.parametrize(("voltage_v", "stage"), [(28.0, "done"), (25.0, "ordinary")])
def test_a_restart_charges_a_finished_pack_again_only_if_it_was_used(tmp_path, voltage_v, stage):
    bench = Bench(tmp_path)
    bench.tick()
    bench.finish()
    assert Bench(tmp_path).tick(voltage_v=voltage_v)[0] == stage


def test_55_degrees_stops_a_refresh_which_is_then_still_due():
    bench = Bench(refresh={"first_count": 10})
    bench.tick()
    assert bench.tick(temperature_c=55.0) == ("alarm", 0.0)
    assert bench.tick(600, temperature_c=25.0) == ("alarm", 0.0)
    assert bench.replug() == ("refresh_fast", 2.5)


def test_a_lost_temperature_or_permit_holds_the_charge_until_it_is_back():
    bench = Bench()
    bench.tick()
    assert bench.tick(30000, temperature_c=nan) == ("hold", 0.0)
    assert "temperature sensor" in bench.request.reason
    bench.permit_a = 0.0
    assert (bench.tick(temperature_c=25.0), bench.request.reason) == (("hold", 0.0), "cold")
    bench.permit_a = 10.0
    assert (bench.tick(60), bench.display.charges) == (("ordinary", 1.6), 1)


def test_a_pack_that_is_put_back_gets_a_new_charge():
    bench = Bench()
    bench.tick()
    bench.finish()
    bench.tick(present=False)
    assert (bench.tick(present=True, voltage_v=25.0), bench.counters()) == (
        ("ordinary", 1.6),
        (2, 2, 1),
    )


def test_counters_belong_to_the_pack_and_a_swap_stops_the_charge():
    bench = Bench()
    bench.tick()
    bench.finish()
    bench.replug()
    assert bench.tick(300, serial="B") == ("alarm", 0.0)
    assert "swapped" in bench.request.reason
    bench.replug()
    assert bench.counters() == (1, 1, 1)
    bench.replug(serial="A")
    assert bench.counters() == (3, 2, 1)


def test_counters_and_peaks_survive_a_power_cut_in_mid_write(tmp_path):
    bench = Bench(tmp_path, refresh={"every": 2, "first_count": 2})
    for peak_v in (30.3, 30.0, 30.0):
        bench.replug()
        bench.finish(peak_v)
    stored = tmp_path / "manager.json"
    assert json.loads(stored.read_text())["format"] == 1
    stored.write_text(stored.read_text()[:60])
    again = Bench(tmp_path)
    again.tick()
    assert (again.counters(), again.display.beta) == ((4, 1, 3), pytest.approx(0.01))


def test_a_refresh_cut_short_by_a_restart_is_still_due(tmp_path):
    bench = Bench(tmp_path)
    bench.runtime.call("force_refresh")
    assert bench.tick() == ("refresh_fast", 2.5)
    assert Bench(tmp_path).tick() == ("refresh_fast", 2.5)


@pytest.mark.parametrize(
    "damage", [{"charges": -1}, {"first_peak": [nan, 1]}, {"latest_peak": [1]}]
)
def test_a_stored_state_that_makes_no_sense_is_refused(damage):
    bench = Bench()
    bench.tick()
    with pytest.raises((ValueError, TypeError)):
        bench.node.restore({"packs": {"A": bench.node.snapshot()["packs"]["A"] | damage}})
