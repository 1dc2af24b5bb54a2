"""Readings that no battery could give, and real dangers that look like them.

The pack is four 10 Ah cells of 10 mΩ, rated for 10 A in and 30 A out. It trips at 45 A and 65 °C.
"""

from math import isnan, nan

import numpy as np
import pytest

from battery_nodes.protection.protector import ProtectionSettings, Protector
from battery_nodes.sensing.conditioner import Calibration, Conditioner
from power_common.signals.battery import Battery, SupplyHealth

DRIVE_A = [-2.0] * 3 + [-9.0] * 3


def samples(currents_a, temperatures_c=25.0, step_s=1.0, ohm=0.04):
    currents_a, temperatures_c = np.broadcast_arrays(currents_a, temperatures_c)
    voltages_v = 15.6 + ohm * currents_a + np.random.default_rng(0).normal(0, 2e-3, len(currents_a))
    rows = zip(voltages_v.tolist(), currents_a.tolist(), temperatures_c.tolist(), strict=True)
    return [Battery(n * step_s, *row) for n, row in enumerate(rows)]


def checked(pack, raws):
    """Give the corrected samples, and the IDs of each one's faults."""
    check = Conditioner(Calibration(), pack).check
    measured, found = zip(*map(check, raws), strict=True)
    return measured, [[report.fault.id for report in reports] for reports in found]


def opened_s(pack, measured):
    protector = Protector(ProtectionSettings(pack=pack))
    return next(x.time_s for x in measured if not protector.update(x.time_s, x).positive_closed)


@pytest.mark.parametrize("step_s", [0.1, 1.0])
@pytest.mark.parametrize("per_s", [0.2, 1.0, 6.0, 12.0, 25.0])
def test_a_real_overheat_opens_the_pack_as_soon_as_without_sensing(pack, per_s, step_s):
    rising_c = np.arange(25.0, 145.0, per_s * step_s)
    raws = samples(-5.0, [*[25.0] * 20, *rising_c], step_s)
    assert opened_s(pack, checked(pack, raws)[0]) == opened_s(pack, raws)


def test_a_ramp_that_is_published_faster_than_it_is_read_is_passed_on(pack):
    read_c = np.repeat([25.0, 25.0, 35.0, 45.0, 55.0, 65.0], 10)
    measured, _ = checked(pack, samples(0.0, read_c, 0.1))
    assert [x.temperature_c for x in measured[30:]] == read_c[30:].tolist()


@pytest.mark.parametrize("ohm", [0.004, 0.04, 0.07])
@pytest.mark.parametrize("late", [0, 1])
@pytest.mark.parametrize("short_a", [-50.0, -100.0, -140.0])
def test_a_real_overcurrent_opens_the_pack_as_soon_as_without_sensing(pack, short_a, late, ohm):
    """Also in a pack with a tenth of its file's resistance, or whose voltage is a sample late."""
    true = samples(DRIVE_A * 8 + [short_a] * 10, step_s=0.1, ohm=ohm)
    raws = [x._replace(voltage_v=true[max(n - late, 0)].voltage_v) for n, x in enumerate(true)]
    assert opened_s(pack, checked(pack, raws)[0]) == opened_s(pack, raws)


@pytest.mark.parametrize("early", [1, 2, 5])
@pytest.mark.parametrize("short_a", [-74.5, -100.0])
def test_an_overcurrent_is_passed_on_although_its_voltage_came_first(pack, short_a, early):
    raws = samples(DRIVE_A * 8 + [short_a] * 10, step_s=0.1)
    raws[48 : 48 + early] = (x._replace(current_a=-9.0) for x in raws[48 : 48 + early])
    assert [x.current_a for x in checked(pack, raws)[0]] == [x.current_a for x in raws]


@pytest.mark.parametrize("real_a", [-65.5, -655.0])
def test_a_short_circuit_of_the_size_of_a_wrap_is_passed_on(pack, real_a):
    measured, _ = checked(pack, samples([-1.0] * 5 + [real_a] * 2, ohm=0.015))
    assert measured[-1].current_a == real_a


@pytest.mark.parametrize("span_a", [65.536, 655.36, -655.36, 6553.6])
def test_a_wrapped_current_is_discarded_from_the_first_sample_on(pack, span_a):
    raws = samples([-np.sign(span_a) * 0.3] * 100, step_s=60.0)
    wrapped = [x._replace(voltage_v=15.6, current_a=x.current_a + span_a) for x in raws]
    wrapped[50] = wrapped[50]._replace(voltage_v=nan)
    measured, faults = checked(pack, wrapped)
    assert all(isnan(x.current_a) for x in measured)
    assert measured[-1].voltage_v == 15.6
    assert faults[-1] == ["current_unconfirmed"]


def test_an_unsigned_driver_is_found_before_any_step_has_shown_the_resistance(pack):
    raws = samples([0.0, -20.0, -20.0, -3.0, -25.0])
    wrapped = [x._replace(current_a=x.current_a % 65.536) for x in raws]
    assert all(isnan(x.current_a) for x in checked(pack, wrapped)[0][2:])


def test_any_overcurrent_is_discarded_once_the_voltage_is_known_to_follow_steps(pack):
    raws = samples(DRIVE_A * 8 + [-2.0] * 4)
    raws[-4:-1] = (x._replace(current_a=-150.0) for x in raws[-4:-1])
    read_a = [x.current_a for x in checked(pack, raws)[0][-4:]]
    assert read_a == pytest.approx([-150.0, nan, nan, -2.0], nan_ok=True)


def test_zeros_in_a_current_that_flows_on_are_reported_and_filled(pack):
    raws = samples([-5.0] * 1000)
    raws[3:300:3] = (x._replace(current_a=0.0) for x in raws[3:300:3])
    measured, faults = checked(pack, raws)
    assert {x.current_a for x in measured[20:]} == {-5.0}
    assert (faults[20], faults[-1]) == (["current_dropouts"], [])


@pytest.mark.parametrize("late", [0, 1])
@pytest.mark.parametrize("pause", [1, 2, 5])
def test_a_load_that_really_pauses_has_no_dropouts(pack, pause, late):
    true = samples(([-5.0] * 4 + [0.0] * pause) * 30)
    raws = [x._replace(voltage_v=true[max(n - late, 0)].voltage_v) for n, x in enumerate(true)]
    assert not any(checked(pack, raws)[1])


def temperatures(pack, read_c, step_s=1.0):
    measured, faults = checked(pack, samples(0.0, read_c, step_s))
    return [x.temperature_c for x in measured], faults


def test_a_power_on_value_is_never_used_unless_it_was_approached(pack):
    used_c, faults = temperatures(pack, [85.0] * 3 + [25.0] + [85.0] * 3, 600.0)
    assert used_c == pytest.approx([nan] * 3 + [25.0] + [nan] * 3, nan_ok=True)
    assert faults[0] == ["unknown_code"]
    assert temperatures(pack, [84.0, 85.0])[0][-1] == 85.0


def test_a_hot_jump_is_used_once_the_pack_could_be_so_hot_and_may_return_at_once(pack):
    """From 25 to 70 °C, less 5 for noise, takes 40 s at 1 °C a second."""
    used_c, faults = temperatures(pack, [25.0] * 100 + [70.0] * 60 + [25.0])
    assert used_c.index(70.0) == 100 + 39
    assert (faults[100], used_c[-1], faults[-1]) == (["temperature_jump"], 25.0, [])


def test_a_hot_glitch_between_slow_samples_leaves_no_fault_behind(pack):
    used_c, faults = temperatures(pack, [25.0] * 5 + [70.0, 25.0], 60.0)
    assert (used_c[-1], faults[-1]) == (25.0, [])


@pytest.mark.parametrize(
    ("after_c", "fault"),
    [
        ((10.0, 10.0), "temperature_jump"),
        ((-10.0, -10.1), "temperature_jump"),
        ((10.0, 10.1), "temperature_shift"),
    ],
)
def test_a_cold_jump_is_reported_until_the_reading_returns(pack, after_c, fault):
    used_c, faults = temperatures(pack, [35.0] * 5 + [*after_c] * 200 + [34.0], 60.0)
    assert all(faults[5:-1])
    assert (faults[-3], isnan(used_c[-3])) == ([fault], fault == "temperature_jump")
    assert (used_c[-1], faults[-1]) == (34.0, [])


@pytest.mark.parametrize("sign", [{"serial": "B"}, {"present": False}])
def test_another_pack_may_have_another_temperature(pack, sign):
    raws = samples(0.0, [35.0] * 100 + [5.0] * 3)
    raws[100] = raws[100]._replace(**sign)
    measured, faults = checked(pack, raws)
    assert (measured[-1].temperature_c, faults[-1]) == (5.0, [])


def test_a_noisy_probe_is_given_a_wider_margin(pack):
    read_c = np.random.default_rng(1).normal(25.0, 2.0, 3000)
    _, faults = temperatures(pack, read_c)
    assert sum(map(bool, faults[100:])) <= 3


def test_one_cells_probe_that_jumps_is_lost_alone(pack):
    raws = [x._replace(cell_temperatures_c=(25.0, 25.0)) for x in samples([0.0] * 3)]
    raws[-1] = raws[-1]._replace(cell_temperatures_c=(25.0, 70.0))
    assert checked(pack, raws)[0][-1].cell_temperatures_c == pytest.approx((25.0, nan), nan_ok=True)


@pytest.mark.parametrize(
    ("wired", "hidden_v", "noise_v", "lost"),
    [
        ((0, 1, 1, 3), 0.1, 1e-3, [2]),
        ((3, 1, 2, 3), 0.1, 1e-3, [0]),
        ((0, 1, 1, 3), 0.9, 1e-3, [2]),
        ((0, 1, 1, 3), 0.0, 1e-3, []),  # nothing is hidden
        ((0, 1, 2, 3), 0.1, 1e-3, []),  # a divider's error
        ((0, 1, 2, 3), 0.1, 0.0, []),  # equal cells, on a monitor without noise
    ],
)
def test_two_channels_that_share_their_noise_are_one_cell(pack, wired, hidden_v, noise_v, lost):
    noise = np.random.default_rng(2).normal(0.0, noise_v, (400, 4))
    raws = [
        x._replace(
            voltage_v=x.voltage_v + hidden_v,
            cell_voltages_v=tuple((3.9 + x.current_a / 100 + off_v[[*wired]]).round(3).tolist()),
        )
        for x, off_v in zip(samples((DRIVE_A * 67)[:400], step_s=2.0), noise, strict=True)
    ]
    measured, faults = checked(pack, raws)
    assert [n for n, v in enumerate(measured[-1].cell_voltages_v) if isnan(v)] == lost
    assert faults[-1] == ["taps_duplicated"] * len(lost)


@pytest.mark.parametrize(("apart_v", "faults"), [(0.0, ["taps_duplicated"]), (2e-4, [])])
def test_on_a_quiet_monitor_two_channels_that_climb_as_one_are_one_cell(pack, apart_v, faults):
    """Two real cells 0.2 mV apart read differently in one sample of five."""
    cells_v = 3.8 + 0.00037 * np.arange(400)[:, None] + [0.0, 0.004, 0.004 + apart_v, 0.009]
    raws = [
        Battery(5.0 * n, sum(taps_v) + 0.1, 5.0, 25.0, tuple(taps_v))
        for n, taps_v in enumerate(cells_v.round(3).tolist())
    ]
    assert checked(pack, raws)[1][-1] == faults


def test_a_sound_sample_passes_whole(pack):
    names = {"serial": "A", "frame_id": "base", "location": "left", "health": SupplyHealth.COLD}
    raw = Battery(1.0, 15.6, -2.0, 25.0, (3.9,) * 4, (24.0,), soc=0.5, **names)
    assert checked(pack, [raw])[0] == (raw,)


def test_a_lone_cell_voltage_that_is_the_packs_is_no_tap(pack):
    measured, faults = checked(pack, [Battery(0.0, 15.6, -2.0, 25.0, (15.6,))])
    assert (measured[0].cell_voltages_v, faults) == ((), [[]])


@pytest.mark.parametrize(("code", "health"), [(2, "OVERHEAT"), (42, "UNSPECIFIED_FAILURE")])
def test_the_drivers_health_is_passed_on(docked, code, health):
    alarm = {"it": {"kind": "driver_alarm", "at_s": 2, "size": code}}
    run = docked(4.0, 1.0, simulator__truth__pack1__faults=alarm)
    first, *_, last = run.signals("pack1/battery_state", Battery)
    assert (first.health, last.health) == (SupplyHealth.GOOD, SupplyHealth[health])
