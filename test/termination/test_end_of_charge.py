import numpy as np
import pytest

from charger_nodes.termination.nickel import (
    DROP,
    PLATEAU,
    WARMING,
    EndOfCharge,
    EndOfChargeSettings,
    full_at_s,
)
from driver_nodes.logs import LogOptions, read_log

CHARGES = {
    "nicd_4s_akkumatik_set4": 4,
    "nimh_4s_estation_set2": 4,
    "nimh_4s_ultraduo60_set5": 4,
    "nimh_4s_ultramat_set7": 4,
    "nimh_4s_worn_polaron_set6": 4,
    "nimh_5s_polaronpro_set3": 5,
    "nimh_aa_mc3000_refresh_set5": 1,
}
TIME_S = np.arange(0.0, 7200.0, 2.0)
# A charge that peaks at 6000 s and then loses 2.5 mV in 250 s.
CHARGE_V = np.interp(
    TIME_S,
    (0, 300, 1200, 4500, 5400, 5900, 6000, 7200),
    (1.3, 1.36, 1.39, 1.42, 1.46, 1.52, 1.522, 1.51),
)


def fires(voltage_v, current_a=1.0, temperature_c=np.nan):
    detector = EndOfCharge(EndOfChargeSettings(), 1)
    for sample in np.broadcast(TIME_S, voltage_v, current_a, temperature_c):
        if sign := detector.update(*sample):
            return sample[0], sign
    return np.inf, ""


def real(data, name):
    return read_log(data / "nickel" / f"{name}.csv", LogOptions())


@pytest.mark.parametrize("name", CHARGES)
@pytest.mark.parametrize("handicap", ["none", "no temperature", "sparse", "noisy", "coarse"])
def test_fires_between_the_peak_and_the_end_of_a_real_charge(data, name, handicap):
    log, series = real(data, name), CHARGES[name]
    near_peak = log.voltage_v >= log.voltage_v.max() - 0.005 * series
    voltage_v, rows = log.voltage_v, slice(None, None, 10 if handicap == "sparse" else 1)
    if handicap == "noisy":
        voltage_v = voltage_v + np.random.default_rng(1).normal(0, 0.002 * series, len(voltage_v))
    if handicap == "coarse":
        voltage_v = np.round(voltage_v / series / 0.005) * 0.005 * series
    blind = log.temperature_c is None or handicap == "no temperature"
    temperature_c = None if blind else log.temperature_c[rows]
    at_s = full_at_s(log.time_s[rows], voltage_v[rows], log.current_a[rows], temperature_c, series)
    assert 0.97 * log.time_s[near_peak.argmax()] <= at_s < log.time_s[-1]


@pytest.mark.parametrize("name", CHARGES)
def test_the_first_part_of_a_real_charge_is_not_full(data, name):
    log, series = real(data, name), CHARGES[name]
    rows = slice((log.voltage_v >= log.voltage_v.max() - 0.01 * series).argmax())
    assert (
        full_at_s(log.time_s[rows], log.voltage_v[rows], log.current_a[rows], None, series) is None
    )


def test_a_real_discharge_is_never_full(data):
    log = real(data, "nimh_4s_ultraduo60_set4")
    assert full_at_s(log.time_s, log.voltage_v, log.current_a, log.temperature_c, 4) is None


@pytest.mark.parametrize(("at_s", "width_s"), [(30, 60), (120, 90), (240, 120), (280, 200)])
def test_a_false_peak_in_the_first_minutes_is_ignored(at_s, width_s):
    hump_v = 0.15 * np.exp(-(((TIME_S - at_s) / width_s) ** 2))
    assert 5900 < fires(CHARGE_V + hump_v)[0] < 6350


def test_a_full_pack_is_stopped_within_a_quarter_of_an_hour():
    at_s, sign = fires(np.interp(TIME_S, (0, 100, 7200), (1.42, 1.53, 1.3)))
    assert (at_s < 900, sign) == (True, DROP)


def test_a_full_pack_that_warms_is_stopped_sooner():
    at_s, sign = fires(np.interp(TIME_S, (0, 100, 7200), (1.42, 1.53, 1.3)), 1.0, 25 + TIME_S / 40)
    assert (at_s < 450, sign) == (True, WARMING)


def test_a_flat_voltage_ends_after_the_plateau_time():
    at_s, sign = fires(1.45)
    assert (at_s, sign) == (pytest.approx(720 + 1800, abs=10), PLATEAU)


@pytest.mark.parametrize("pause_s", [4, 40, 400])
def test_pauses_and_the_recovery_after_them_do_not_count(pause_s):
    since_s = TIME_S % 1000 - pause_s
    dip_v = np.where(since_s < 0, 0.08, 0.01 * np.exp(-np.abs(since_s) / 20))
    assert 5900 < fires(CHARGE_V - dip_v, np.where(since_s < 0, 0.0, 1.0))[0] < 6900


@pytest.mark.parametrize("at_s", [2000, 5000, 5600])
@pytest.mark.parametrize("after_a", [0.15, 0.4, 0.9, 2.0])
def test_a_current_step_and_its_relaxation_do_not_count(at_s, after_a):
    change_a = np.where(at_s > TIME_S, 0.0, after_a - 1.0)
    step_v = change_a * (0.06 - 0.03 * np.exp(-np.abs(TIME_S - at_s) / 100))
    assert 5900 < fires(CHARGE_V + step_v, 1.0 + change_a)[0] < 6600


def test_a_slowly_sagging_current_is_no_drop():
    sag_a = np.interp(TIME_S, (2000, 3000), (0.0, -0.4))
    assert 5900 < fires(CHARGE_V + 0.08 * sag_a, 1.0 + sag_a)[0] < 6350


def test_spikes_and_lost_samples_do_not_count():
    voltage_v = CHARGE_V.copy()
    voltage_v[::97] += 0.2
    voltage_v[5::89] -= 0.2
    voltage_v[7::50] = np.nan
    assert 5900 < fires(voltage_v)[0] < 6350


def test_a_discharge_resets_the_detector():
    voltage_v = np.concatenate([CHARGE_V[:2900], np.full(700, 1.2), CHARGE_V])
    current_a = np.repeat((1.0, -1.0, 1.0), (2900, 700, 3600))
    at_s = full_at_s(2.0 * np.arange(7200), voltage_v, current_a, None, 1)
    assert 7200 + 5900 < at_s < 7200 + 6350


def test_sparse_noisy_samples_of_one_cell_do_not_end_a_slow_charge_midway():
    """A sample every 20 s, with 4 mV and 5 % of noise. The voltage peaks at 15,000 s."""
    time_s = np.arange(0.0, 18_000.0, 20.0)
    true_v = np.interp(
        time_s,
        (0, 1500, 4000, 12_000, 14_500, 15_000, 18_000),
        (1.3, 1.36, 1.38, 1.42, 1.48, 1.482, 1.46),
    )
    for seed in range(20):
        noise_v, noise_a = np.random.default_rng(seed).normal(0, (0.004, 0.05), (len(time_s), 2)).T
        assert 14_500 < full_at_s(time_s, true_v + noise_v, 1.0 + noise_a, None, 1) < 17_000, seed
