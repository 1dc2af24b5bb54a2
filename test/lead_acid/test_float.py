"""Years on float: shorted cells, and a probe that fails cold. The battery is 500 Ah at 48 V."""

import math
import random

import pytest

from charger_nodes.zte.node import ZteManager, ZteSettings
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargerState


class Site:
    def __init__(self, state=None):
        self.node = ZteManager(ZteSettings(new_battery=False, compensation_v_per_c=-0.003))
        if state:
            self.node.restore(state)
        self.time_s = 0.0

    def feed(self, minutes, current_a, celsius=25.0, voltage_v=None, mains=True):
        """With no voltage given, the charger holds the one that was requested."""
        charger, estimate, permit = self.node.inputs
        for _ in range(minutes):
            now_s = self.time_s = self.time_s + 60.0
            request = self.node.request.value
            held_v = request.voltage_v if request and request.stage == "float" else 53.5
            charger.value = ChargerState(now_s, mains)
            estimate.value = Estimate(now_s, 1.0, 0.02, voltage_v or held_v, current_a, celsius)
            permit.value = Permit(now_s, 150.0, 1500.0, 58.8, "closed")
            self.node.step(now_s)
        return self.node.health.faults


def shorted(offset_a=0.0):
    site = Site()
    assert not site.feed(120, 0.2 + offset_a)
    assert site.feed(25, 2.0 + offset_a) == ("float_current_rising",)
    return site


@pytest.mark.parametrize("offset_a", [-3.0, 0.0, 3.0])
def test_a_rise_of_the_float_current_is_limited_whatever_the_sensors_offset(offset_a):
    assert shorted(offset_a).node.request.value.current_a == pytest.approx(1.0)


def test_the_limit_survives_a_restart_and_lifts_only_to_make_up_an_outage():
    site = Site(shorted().node.snapshot())
    assert site.feed(600, 1.0, voltage_v=51.0) == ("float_current_rising",)
    assert site.node.request.value.current_a == pytest.approx(1.0)
    site.feed(120, -100.0, voltage_v=44.0, mains=False)
    site.feed(2, 70.0, voltage_v=46.0)
    request = site.node.request.value
    assert (request.stage, request.current_a) == ("float", pytest.approx(75.0))


def test_a_battery_that_holds_the_float_voltage_again_needs_no_person():
    assert not shorted().feed(65, 0.2)


def test_the_recharge_after_a_short_outage_is_no_rise():
    site = Site()
    site.feed(120, 0.2)
    site.feed(3, -100.0, voltage_v=50.0)
    for current_a in (20.0, 10.0, 5.0, 2.0, 1.0):
        assert not site.feed(20, current_a)


def test_a_worn_battery_with_a_noisy_sensor_floats_through_hot_days_without_a_warning():
    """Six times a new battery's gassing, which doubles in 12 K."""
    site, noise = Site(), random.Random(0).gauss
    for minute in range(5 * 1440):
        celsius = 30.0 - 12.0 * math.cos(minute / 1440 * math.tau)
        assert not site.feed(1, 0.6 * math.exp(0.06 * (celsius - 25.0)) + noise(0.0, 0.5), celsius)


@pytest.mark.parametrize(
    ("reading_c", "fault"), [(0.0, "compensation_held"), (math.nan, "charge_temperature_missing")]
)
def test_a_probe_that_fails_leaves_the_voltage_where_it_was(reading_c, fault):
    site = Site()
    site.feed(5, 0.2, 35.0)
    assert site.feed(600, 0.2, reading_c) == (fault,)
    assert site.node.request.value.voltage_v == pytest.approx(53.5 - 24 * 0.03, abs=1e-3)
    assert not site.feed(1, 0.2, 34.0)


def test_a_battery_that_really_cools_is_followed():
    site = Site()
    for celsius in range(35, 4, -1):
        assert not site.feed(3, 0.2, celsius)
    assert site.node.request.value.voltage_v == pytest.approx(53.5 + 24 * 0.06, abs=1e-3)
