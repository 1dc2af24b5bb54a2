"""Heaters, strings that drop out, charged capacitors and a driver's own alarm."""

from dataclasses import replace
from math import exp, nan

import pytest

from battery_nodes.protection.protector import ProtectionSettings, Protector
from power_common.faults import protection as faults
from power_common.faults.row import Reaction
from power_common.signals.battery import Battery, SupplyHealth

OHM = 0.01  # of one cell, by its file


def cold_dock(rig, current_a, ohm, seconds, resolution_v=0.001):
    """The current flows while the pack is closed, and raises each cell's voltage by `ohm`."""
    permit, states = rig.feed(), []
    for step in range(seconds):
        flowing_a = current_a * (step > 3 and permit.positive_closed)
        cell_v = (
            3.7
            + round(ohm * flowing_a / resolution_v + step % 2 * (resolution_v < 0.01))
            * resolution_v
        )
        permit = rig.feed(dt_s=1.0, cells_v=(cell_v,) * 4, current_a=flowing_a, temperature_c=-8.0)
        states.append(permit.state)
    return set(states)


@pytest.mark.parametrize("ohm", [0.0, -OHM], ids=["steady", "a load lowers the voltage"])
def test_a_heater_behind_the_shunt_runs(bench, ohm):
    rig = bench(mains=True)
    assert cold_dock(rig, 1.5, ohm, 600) == {"closed"}
    assert rig.node.health.faults == ("charge_undertemperature", "heater_current")


@pytest.mark.parametrize("ohm", [OHM, 0.4 * OHM])
def test_a_charge_of_a_heaters_size_is_cut_off_but_does_not_latch(bench, ohm):
    assert cold_dock(bench(mains=True), 1.5, ohm, 600) == {"closed", "open"}


def test_a_heater_also_runs_while_another_fault_stops_the_charge(bench):
    rig, alarm = bench(mains=True), {"temperature_c": 8.0, "health": SupplyHealth.COLD}
    rig.feed(cells_v=(3.7005,) * 4, **alarm)
    rig.feed(**alarm)
    assert rig.feed(600, dt_s=1.0, current_a=1.5, **alarm).state == "closed"


def test_a_coarse_voltage_cannot_show_a_heater(bench):
    assert cold_dock(bench(mains=True), 1.5, OHM, 600, resolution_v=0.1) == {"closed", "open"}


def test_a_charge_beside_the_heater_is_cut_off(bench):
    rig = bench(mains=True)
    cold_dock(rig, 1.5, 0.0, 60)
    assert rig.feed(2, dt_s=1.0, current_a=2.5, temperature_c=-8.0).state == "open"


def charge(rig, ohm, seconds, cell_v=3.7):
    for step in range(seconds):
        permit = rig.feed(
            dt_s=1.0, cells_v=(cell_v + 5.0 * ohm + step % 2 / 1e3,) * 4, current_a=5.0
        )
    return permit


@pytest.mark.parametrize("after_s", [60, 61, 62, 63])
def test_strings_that_drop_out_slow_the_charge(bench, after_s):
    rig = bench(mains=True)
    assert charge(rig, OHM, after_s).charge_a == 10.0
    # With a quarter of the strings, 0.75 C is 1.875 A.
    assert charge(rig, 4 * OHM, 9).charge_a == pytest.approx(1.875, rel=0.1)


def test_a_pack_that_was_better_than_its_file_is_compared_with_itself(bench):
    rig = bench(mains=True)
    charge(rig, 0.5 * OHM, 60)
    assert charge(rig, 1.5 * OHM, 9).charge_a == pytest.approx(7.5 / 3, rel=0.15)


def test_the_rebound_from_a_heavy_load_is_not_the_knee_of_lfp(bench):
    rig = bench(mains=False)
    rig.feed(40, dt_s=1.0, cells_v=(3.05,) * 4, current_a=-5.0)
    assert rig.feed(8, dt_s=1.0, cells_v=(3.44,) * 4, current_a=5.0).voltage_v == 16.8


@pytest.mark.parametrize(("cell_v", "ratio"), [(4.11, 2.9), (3.05, 4.0), (3.7, 1.8)])
def test_a_jump_near_full_or_empty_or_a_small_one_is_no_new_resistance(bench, cell_v, ratio):
    rig = bench(mains=True, max_resistance_ratio=1.5)
    rig.feed(12, dt_s=1.0, cells_v=(cell_v,) * 4)
    charge(rig, OHM, 60, cell_v)
    assert "high_resistance" not in charge(rig, ratio * OHM, 9, cell_v).faults


@pytest.mark.parametrize(
    ("bleed_s", "state"), [(4.0, "weld_check"), (3000.0, "weld_check"), (1e9, "tripped")]
)
def test_a_link_that_is_falling_is_waited_for(pack, bleed_s, state):
    protector, raised = Protector(ProtectionSettings(pack=pack, contactors=True)), set()
    for time_s in range(1000):
        sample = Battery(time_s, 14.8, 0.0, 25.0, (3.7,) * 4)
        permit = protector.update(time_s, sample, 14.8 * exp(-time_s / bleed_s))
        raised.update(permit.faults)
        if permit.state != "open":
            break
    assert permit.state == state
    assert ("link_charged" in raised) == (bleed_s > 4.0)


@pytest.mark.parametrize("health", list(SupplyHealth)[2:])
def test_a_drivers_alarm_stops_only_the_charge_unless_it_is_waived(bench, health):
    rig = bench()
    permit = rig.feed(health=health)
    assert (permit.charge_a, permit.discharge_a) == (0.0, 30.0)
    assert health.name in permit.reason
    assert rig.feed(51, health=SupplyHealth.GOOD).charge_a == 10.0
    assert bench(driver_health=False).feed(health=health).charge_a == 10.0


def test_a_flat_pack_that_its_driver_calls_dead_is_charged(bench):
    assert bench().feed(cells_v=(3.1,) * 4, health=SupplyHealth.DEAD).charge_a == 10.0


@pytest.mark.parametrize(("hot_s", "state"), [(5, "closed"), (70, "tripped")])
def test_heat_from_the_first_sample_opens_at_once_and_latches_after_a_minute(pack, hot_s, state):
    protector, states = Protector(ProtectionSettings(pack=pack)), []
    for time_s in range(100):
        sample = Battery(time_s, 14.8, 0.0, 100.0 if time_s < hot_s else 25.0, (3.7,) * 4)
        states.append(protector.update(time_s, sample).state)
    assert (states[2], states[-1]) == ("open", state)


def test_a_hot_trip_is_not_cleared_while_one_probe_is_lost(bench):
    rig = bench()
    rig.feed(5, cell_temperatures_c=(25.0, 86.0))
    rig.feed(5, cell_temperatures_c=(25.0, nan))
    assert rig.node.clear() == (False, "not cleared: There is no temperature reading")
    rig.feed(5, cell_temperatures_c=(25.0, 30.0))
    assert rig.node.clear().success


def test_a_lost_probe_does_not_keep_an_overcurrent_trip(bench):
    rig = bench()
    rig.feed(5, current_a=-50.0)
    rig.feed(5, temperature_c=nan)
    assert rig.node.clear().success


def test_a_late_reading_of_a_forced_charge_is_not_taken_for_an_offset(bench):
    rig, flowing_a, charged_as = bench(mains=True), 0.0, 0.0
    permit = rig.feed(temperature_c=-5.0)
    for _ in range(720):
        late_a, flowing_a = flowing_a, 1.4 * permit.positive_closed
        charged_as += 5.0 * flowing_a
        cells_v = (3.7 + OHM * flowing_a,) * 4
        permit = rig.feed(dt_s=5.0, cells_v=cells_v, current_a=late_a, temperature_c=-5.0)
    assert charged_as < 0.01 * 36000.0


@pytest.mark.parametrize(("reaction", "state"), [("OPEN", "open"), ("LATCH", "tripped")])
def test_a_new_row_opens_or_latches_after_its_delay(bench, monkeypatch, reaction, state):
    row = replace(faults.TEMPERATURE_MISSING, reaction=Reaction[reaction], delay_s=3.0)
    monkeypatch.setattr(faults, "TEMPERATURE_MISSING", row)
    rig = bench()
    states = [rig.feed(dt_s=1.0, temperature_c=nan).state for _ in range(5)]
    assert states == ["closed"] * 3 + [state] * 2
    assert rig.node.clear().success == (state == "open")
    assert (rig.feed(5, dt_s=1.0).state == "closed") == (state == "open")
    assert rig.node.clear().success
