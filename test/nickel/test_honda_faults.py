"""Backstops, poor chargers, restarts and swapped packs, on the bench."""

import json
from math import nan

import pytest

from honda_bench import Bench
from power_common.component import Level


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
    assert bench.node.health.level == Level.ERROR
    assert reason in bench.node.health.message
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
    assert bench.tick(300) == ("done", 0.0)  # half an hour after the filtered voltage stood still
    assert bench.node.health.level == Level.WARN
    assert "reaches no higher than 1.43 V a cell" in bench.node.health.message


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


def test_a_top_up_follows_the_count_and_is_neither_counted_nor_a_refresh():
    """15 % of 5 Ah takes 5,400 s at 0.5 A. The estimate stands still."""
    bench = Bench(refresh={"every": 2})
    bench.tick()
    bench.finish()
    for _ in range(175):
        bench.asked_a = -0.5
        assert bench.tick(voltage_v=26.5)[0] == "done"
    for _ in range(10):
        bench.asked_a = -0.5
        stage = bench.tick()[0]
    assert stage == "ordinary"
    bench.finish()
    assert bench.counters() == (1, 2, 1)
    assert bench.replug()[0] == "refresh_fast"


def test_a_flat_pack_does_not_wait_to_settle():
    bench = Bench()
    assert bench.tick(temperature_c=35.0)[0] == "wait_settle"
    assert bench.tick(60, voltage_v=23.0)[0] == "wait_settle"  # it may yet recover
    assert bench.tick(60) == ("ordinary", 1.6)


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
