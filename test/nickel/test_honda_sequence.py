"""The flow chart, on the bench. Figures are the patent's, or worked by hand."""

from itertools import pairwise

import pytest

from charger_nodes.honda.settings import CutoffSettings, Peak
from honda_bench import Bench
from power_common.errors import InputError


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
