import pytest

from battery_nodes.gauge.method import GaugeFace
from battery_nodes.gauge.node import Gauge, GaugeSettings
from power_common.cell import Pack
from power_common.signals.battery import Estimate
from power_common.signals.nickel import ChargerDisplay


@pytest.mark.parametrize(
    ("moving_mark", "ratio", "places"),
    [
        ("empty", 1.0, (0.0, 0.2, 0.6, 1.0, 0.4)),
        ("empty", 0.8, (0.16, 0.36, 0.68, 1.0, 0.52)),
        ("full", 0.8, (0.0, 0.2, 0.52, 0.84, 0.36)),
    ],
)
def test_the_scale_shrinks_and_the_warning_sector_keeps_its_size(moving_mark, ratio, places):
    r = GaugeFace(moving_mark=moving_mark, warning_size=0.2).reading(0.0, 0.25, ratio, 5.0)
    assert (r.warning_at, r.empty_at, r.half_at, r.full_at, r.needle_at) == pytest.approx(places)


@pytest.mark.parametrize(
    ("ratio", "level", "segments"),
    [(1.0, 1.0, (0, 10, 10)), (0.8, 1.0, (2, 8, 8)), (0.8, 0.3, (2, 8, 3)), (0.8, 0.0, (2, 8, 0))],
)
def test_ten_segments_become_eight_and_two_of_warning(ratio, level, segments):
    assert GaugeFace().reading(0.0, level, ratio, 5.0)[-3:] == segments


def new_gauge():
    return Gauge(GaugeSettings(pack=Pack(cell="nimh_5ah", series=20)))


def show(gauge, minute, mark, serial="A", current_a=2.0):
    gauge.inputs[0].value = Estimate(60.0 * minute, 0.4, 0.1, 26.0, current_a, serial=serial)
    gauge.inputs[1].value = ChargerDisplay(60.0 * minute, mark=mark, serial=serial)
    gauge.step(60.0 * minute)
    return gauge.outputs[0].value


def test_a_refresh_sets_empty_and_full_and_measures_that_packs_capacity():
    gauge = new_gauge()
    assert show(gauge, 0, "").level == 0.4
    assert show(gauge, 1, "empty").level == 0.0
    for minute in range(2, 121):
        show(gauge, minute, "empty")
    full = show(gauge, 121, "full")  # 4 Ah went in, of which 92 % counts
    assert (full.level, full.remaining_ah) == pytest.approx((1.0, 3.68))
    restarted = new_gauge()
    restarted.restore(gauge.snapshot())
    assert show(restarted, 0, "", "B").capacity_ratio == 1.0
    assert show(restarted, 1, "", "A").capacity_ratio == pytest.approx(0.736)


@pytest.mark.parametrize("first_mark", ["", "empty"])
def test_a_refresh_not_seen_from_empty_measures_nothing(first_mark):
    gauge = new_gauge()
    for minute in range(60):
        show(gauge, minute, first_mark)
    full = show(gauge, 60, "full")
    assert (full.level, full.capacity_ratio) == (1.0, 1.0)


def test_at_rest_the_count_comes_round_to_the_estimate():
    gauge = new_gauge()
    show(gauge, 0, "")
    levels = [show(gauge, minute, "full", current_a=0.0).level for minute in range(1, 242)]
    assert levels[-1] == pytest.approx(0.4 + 0.6 / 2.71828, abs=1e-3)


def test_capacities_that_were_measured_against_another_rating_are_refused():
    stored = Gauge(GaugeSettings(pack=Pack(cell_capacity_ah=2.0))).snapshot()
    with pytest.raises(ValueError, match="another rated"):
        Gauge(GaugeSettings(pack=Pack(cell_capacity_ah=3.0))).restore(stored)
