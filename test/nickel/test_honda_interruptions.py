"""Power cuts, lulls, respawns and live settings, on the bench."""

import pytest

from honda_bench import Bench
from power_common.settings import changed


def cut(bench, seconds=60, load_a=0.0, **pack):
    bench.mains = False
    for _ in range(seconds // 30):
        bench.asked_a = -load_a
        assert bench.tick(**pack)[0] == "idle"
    bench.mains = True
    return bench.tick()


def tune(bench, values):
    bench.node.reconfigure(changed(bench.node.settings, values))
    return bench.tick()


def test_a_refresh_goes_on_in_the_stage_in_which_mains_was_lost():
    bench = Bench(refresh={"every": 1})
    assert bench.tick(360, voltage_v=29.7) == ("refresh_slow", 1.0)
    assert (cut(bench), bench.display.charges) == (("refresh_slow", 1.0), 1)


def test_power_cuts_do_not_reset_the_charge_limit():
    """6.5 Ah at 1.6 A take 14,625 s."""
    bench = Bench()
    for _ in range(4):
        bench.tick(3600)
        assert cut(bench)[0] == "ordinary"
    assert bench.tick(600)[0] == "alarm"


@pytest.mark.parametrize(("load_a", "stage", "charges"), [(0.0, "done", 1), (1.0, "ordinary", 2)])
def test_a_finished_pack_is_charged_after_a_cut_only_if_it_was_used(load_a, stage, charges):
    bench = Bench()
    bench.tick()
    bench.finish()
    assert (cut(bench, 600, load_a, voltage_v=27.6)[0], bench.display.charges) == (stage, charges)


@pytest.mark.parametrize(("load_a", "charges"), [(0.5, 1), (5.0, 2)])
def test_a_ride_in_mid_charge_makes_the_next_a_new_charge(load_a, charges):
    bench = Bench()
    bench.tick(600)
    assert (cut(bench, 900, load_a)[0], bench.display.charges) == ("ordinary", charges)


def test_another_pack_put_in_during_a_cut_is_charged():
    bench = Bench()
    bench.tick()
    assert (cut(bench, serial="B"), bench.display.serial) == (("ordinary", 1.6), "B")


def test_a_cut_that_also_restarts_the_node_counts_once(tmp_path):
    before = Bench(tmp_path)
    before.tick()
    before.mains = False
    before.tick()
    after = Bench(tmp_path)
    assert (cut(after), after.display.charges) == (("ordinary", 1.6), 1)


def test_a_charge_that_a_lull_ended_goes_on_uncounted():
    bench = Bench()
    bench.tick(600)
    bench.share = 0.02
    assert bench.tick(2100, voltage_v=27.6) == ("done", 0.0)
    bench.share = 1.0
    assert (bench.tick(900), bench.display.charges) == (("ordinary", 1.6), 1)
    assert not bench.node.health.level


@pytest.mark.parametrize("begun", [True, False])
def test_a_quick_charge_is_still_one_after_a_respawn(tmp_path, begun):
    before = Bench(tmp_path)
    before.mains = begun
    before.tick()
    before.runtime.call("quick_charge")
    after = Bench(tmp_path)
    assert after.tick() == ("quick", 1.6)
    after.finish()
    assert Bench(tmp_path).replug()[0] == "ordinary"


def test_rates_and_the_cutoff_change_in_mid_charge():
    bench = Bench()
    bench.tick(600)
    assert tune(bench, {"ordinary_rate": 0.2, "cutoff.cell_v": 1.45}) == ("ordinary", 1.0)
    assert bench.display.cutoff_v == pytest.approx(29.0)
    assert tune(bench, {"quick.always": True, "quick.rate": 0.5}) == ("quick", 2.5)
    assert bench.tick(voltage_v=29.1) == ("done", 0.0)


def test_the_drop_that_ends_a_refresh_changes_in_mid_charge():
    bench = Bench(refresh={"every": 1})
    bench.tick(360, voltage_v=29.7)
    bench.tick(600, voltage_v=29.3)
    bench.tick(360, voltage_v=30.0)
    tune(bench, {"end_of_charge.drop_v": 0.005})
    assert bench.tick(120, voltage_v=29.93)[0] == "refresh_slow"
    assert bench.tick(120, voltage_v=29.88)[0] == "done"
