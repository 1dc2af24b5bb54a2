import numpy as np
import pytest

from charger_nodes.termination.warming import WarmingRate

# Noise and step in degrees, and the period in seconds.
THERMOMETERS = [(0, 0, 1), (0.5, 0.0625, 1), (0.5, 0.0625, 10), (1, 1, 1), (0, 1, 0.1), (0, 2, 5)]


def rates(true_c, noise_c, step_c, period_s, for_s):
    time_s = np.arange(0.0, for_s, period_s)
    read_c = true_c(time_s) + np.random.default_rng(2).normal(0.0, noise_c, len(time_s))
    read_c = np.round(read_c / step_c) * step_c if step_c else read_c
    rate = WarmingRate()
    samples = zip(time_s.tolist(), read_c.tolist(), strict=True)
    return time_s, np.array([rate.update(*sample) for sample in samples])


@pytest.mark.parametrize("thermometer", THERMOMETERS)
def test_slow_warming_is_never_taken_for_a_degree_a_minute(thermometer):
    _, found = rates(lambda t: 25.0 + 0.2 * t / 60.0, *thermometer, for_s=10_000)
    assert np.nanmax(found) < 0.8
    assert np.isfinite(found).mean() > 0.9


@pytest.mark.parametrize("thermometer", THERMOMETERS)
def test_quick_warming_is_found_within_five_minutes(thermometer):
    time_s, found = rates(lambda t: 25.0 + 1.4 * np.maximum(t - 900, 0) / 60, *thermometer, 1500)
    assert 900 < time_s[np.argmax(found >= 1.0)] < 1200


@pytest.mark.parametrize("step_c", [1.0, 2.0])
def test_one_step_of_a_coarse_thermometer_is_not_a_degree_a_minute(step_c):
    _, found = rates(lambda t: 25.0 + step_c * (t > 600), 0, 0, 1, for_s=1500)
    assert np.nanmax(found) < 0.7


def test_a_spike_does_not_move_the_rate():
    _, found = rates(lambda t: np.where(t == 300, 85.0, 25.0 + t / 120.0), 0, 0, 1, for_s=600)
    assert found[200:] == pytest.approx(0.5)
