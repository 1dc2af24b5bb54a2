"""The simulated cell against published figures, a measured battery and conservation."""

import dataclasses

import numpy as np
import pytest

import lead_acid_model
from power_common.cell import load_cell
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.lead_acid import Constants, LeadAcidCells
from vehicle_sim.numerics import solve_rising

CELL = load_cell("lead_acid_500ah")


def make(soc, count=1, ambient_c=25.0, **more):
    condition = dataclasses.replace(CellCondition(soc=soc, capacity_scale=1.0), **more)
    return LeadAcidCells(CELL, count, condition, ambient_c, np.random.default_rng(3))


def charge(cells, cell_v, seconds, step_s, ambient_c=25.0, limit_a=75.0):
    """Charge at constant current, then voltage, and give each step's current."""
    target_v, currents_a = cell_v * len(cells.soc), []
    for _ in range(round(seconds / step_s)):
        current_a = solve_rising(lambda i: cells.voltage_after(i, step_s) - target_v, 0.0, limit_a)
        cells.step(current_a, step_s, ambient_c)
        currents_a.append(current_a)
    return np.array(currents_a)


@pytest.mark.parametrize(
    ("hours", "share", "end_v"), [(20, 1.0, 1.75), (10, 0.932, 1.75), (1, 0.5812, 1.6)]
)
def test_capacity_falls_with_rate_as_published(hours, share, end_v):
    found = lead_acid_model.delivered(CELL, Constants(), share / hours, end_v)
    assert found == pytest.approx(share, abs=0.01)


def test_a_rest_gives_back_some_of_what_a_hard_discharge_left():
    cells = make(1.0)
    while cells.voltage_after(-290.0, 60.0) > 1.6:
        cells.step(-290.0, 60.0, 25.0)
    cells.step(0.0, 4 * 3600.0, 25.0)
    assert cells.voltage_after(-290.0, 600.0) > 1.6


@pytest.mark.parametrize(("ambient_c", "lost"), [(25.0, 0.02), (35.0, 0.03)])
def test_self_discharge_in_a_month_is_as_published(ambient_c, lost):
    cells = make(0.9, ambient_c=ambient_c)
    for _ in range(730):
        cells.step(0.0, 3600.0, ambient_c)
    assert 0.9 - cells.soc[0] == pytest.approx(lost, rel=0.02)


def test_the_model_follows_the_measured_battery_in_cycles_it_was_not_fitted_to(data):
    cycles = lead_acid_model.read_cycles(data / "lead_acid" / "12v_17ah_ten_days.csv")
    assert len(cycles) == 7
    for cycle in cycles[lead_acid_model.FITTED_CYCLES :]:
        model = lead_acid_model.follow(cycle, CELL, Constants())
        voltage_v, current_a, temperature_c = lead_acid_model.errors(cycle, model)
        assert np.sqrt(np.mean(voltage_v**2)) < 0.02 * 12.0
        assert np.sum(current_a**2) <= len(current_a) * 0.3**2
        assert np.sqrt(np.mean(temperature_c**2)) < 2.5


def test_charge_is_stored_or_gassed_and_acceptance_falls_towards_full():
    cells = make(0.4)
    currents_a = charge(cells, 2.35, 12 * 3600, 60.0)
    stored_ah = (cells.soc[0] - 0.4) * 500.0
    on_surface_ah = 500.0 * Constants().surface_per_v * (2.35 - 2.181)
    assert currents_a.sum() / 60 == pytest.approx(
        stored_ah + cells.gassed_ah + on_surface_ah, abs=0.3
    )
    assert np.all(np.diff(currents_a) <= 1e-3)
    assert currents_a[-1] < 7.5
    assert 0.99 < cells.soc[0] <= 1.0


@pytest.mark.parametrize("cell_v", [2.23, 2.35, 2.45])
@pytest.mark.parametrize("temperature_c", [10.0, 25.0, 40.0])
def test_a_new_cell_gasses_within_a_factor_of_two_of_the_published_figure(cell_v, temperature_c):
    published_a = 0.010 * 500 / 100 * np.exp(11 * (cell_v - 2.23) + 0.06 * (temperature_c - 25))
    cells = make(1.0, ambient_c=temperature_c, cooling_time_s=1.0)
    charge(cells, cell_v, 3600, 600.0, temperature_c)
    before_ah = cells.gassed_ah
    charge(cells, cell_v, 3600, 600.0, temperature_c)
    assert 0.5 < (cells.gassed_ah - before_ah) / published_a < 2.0


def test_gassing_grows_with_temperature_as_published():
    cool, warm = (
        charge(make(1.0, ambient_c=c, cooling_time_s=1.0), 2.35, 7200, 60.0, c)[-1]
        for c in (25.0, 40.0)
    )
    assert warm / cool == pytest.approx(np.exp(0.06 * 15), rel=0.03)


def test_all_the_power_of_overcharge_becomes_heat():
    cells = make(1.0, cooling_time_s=1e9, wear=1.0)
    charge(cells, 2.4, 3600, 60.0)
    before_c = cells.temperature_c[0]
    energy_j = 2.4 * charge(cells, 2.4, 3600, 60.0).sum() * 60.0
    assert cells.temperature_c[0] - before_c == pytest.approx(energy_j / (45.0 * 500), rel=0.01)


def test_a_long_charge_equalises_the_string():
    cells = make(0.7, 24, soc_spread=0.01)
    before = np.ptp(cells.soc)
    charge(cells, 2.35, 24 * 3600, 300.0)
    assert np.ptp(cells.soc) < before / 3


def test_the_result_hardly_depends_on_the_step():
    fine, coarse = make(0.85), make(0.85)
    ends_a = charge(fine, 2.35, 1200, 0.1)[-1], charge(coarse, 2.35, 1200, 120.0)[-1]
    assert ends_a[0] == pytest.approx(ends_a[1], rel=0.02)
    assert fine.soc[0] == pytest.approx(coarse.soc[0], abs=0.001)


@pytest.mark.parametrize("soc", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("step_s", [0.0, 0.001, 1.0, 3600.0])
def test_voltage_rises_with_current_and_is_what_the_step_then_gives(soc, step_s):
    voltages_v = [make(soc, 6).voltage_after(i, step_s) for i in np.linspace(-1500, 1500, 41)]
    assert np.all(np.diff(voltages_v) > 0.0)
    cells = make(soc, 6)
    cells.step(150.0, step_s, 25.0)
    assert cells.voltage_v.sum() == pytest.approx(voltages_v[22])


@pytest.mark.parametrize("current_a", [-500.0, 500.0])
def test_abuse_leaves_the_state_finite(current_a):
    cells = make(0.5, 6)
    for _ in range(200):
        cells.step(current_a, 600.0, 25.0)
    assert np.isfinite([*cells.voltage_v, *cells.temperature_c]).all()
    assert np.all((cells.soc > -0.1) & (cells.soc <= 1.0))
