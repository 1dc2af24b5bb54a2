import dataclasses

import numpy as np
import pytest

from ampgraph.cli import main
from driver_nodes.logs import LogOptions, read_log
from power_common.cell import load_cell
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.nickel import NickelCells

CELL = load_cell("nimh_5ah")


def make(chemistry="nimh", capacity_ah=5.0, ambient_c=25.0, count=1, **condition):
    cell = dataclasses.replace(CELL, chemistry=chemistry, capacity_ah=capacity_ah)
    condition = CellCondition(**{"capacity_scale": 1.0, "resistance_scale": 1.0, **condition})
    return NickelCells(cell, count, condition, ambient_c, np.random.default_rng(0))


def hold(cells, current_a, hours, dt_s=60.0, ambient_c=25.0):
    rows = []
    for _ in range(round(hours * 3600 / dt_s)):
        cells.step(current_a, dt_s, ambient_c)
        rows.append((cells.voltage_v[0], cells.temperature_c[0], cells.soc[0]))
    return np.array(rows).T


def drain_ah(cells):
    drawn_ah = 0.0
    while cells.voltage_after(-1.0, 60.0) > 1.0:
        cells.step(-1.0, 60.0, 25.0)
        drawn_ah += 1 / 60
    return drawn_ah


def test_charge_is_either_stored_or_turned_into_oxygen():
    cells = make(soc=0.2)
    hold(cells, 2.5, 2.0)
    assert 5.0 * (cells.soc[0] - 0.2) + cells.overcharge_ah == pytest.approx(5.0, abs=0.03)


def test_acceptance_falls_toward_full_and_with_heat():
    def accepted(soc, ambient_c):
        cells = make(soc=soc, ambient_c=ambient_c)
        return np.diff(hold(cells, 1.6, 0.1, ambient_c=ambient_c)[2])[-1] * 5.0 / (1.6 / 60)

    assert 1.0 > accepted(0.5, 25) > 0.98 > accepted(0.95, 25) > accepted(0.95, 50)


def test_the_drop_from_the_peak_comes_from_heat():
    warm_v, warm_c, _ = hold(make(soc=0.8), 2.5, 0.7)
    held_v, _, _ = hold(make(soc=0.8, cooling_time_s=1.0), 2.5, 0.7)
    assert warm_v.max() - warm_v[-1] > 0.01
    assert np.diff(warm_c).max() > 1.0
    assert held_v.max() - held_v[-1] < 0.0005


def test_on_overcharge_all_the_power_becomes_heat():
    voltage_v, temperature_c, _ = hold(make(soc=1.0), 0.5, 8.0)
    rise_c = 0.5 * voltage_v[-1] * 2700.0 / (20.0 * 5.0)  # watts, cooling time, joules a kelvin
    assert temperature_c[-1] - 25.0 == pytest.approx(rise_c, rel=0.02)


def test_rested_voltages_lie_either_side_of_nrels():
    charged, used = make(soc=0.2), make(soc=0.8)
    for cells, current_a in ((charged, 1.5), (used, -1.5)):
        hold(cells, current_a, 1.0)
        hold(cells, 0.0, 0.5)
    assert used.voltage_v[0] < 7.691 / 6 < charged.voltage_v[0] < used.voltage_v[0] + 0.1


def test_follows_a_real_charge(data):
    log = read_log(data / "nickel" / "nimh_4s_ultraduo60_set5.csv", LogOptions())
    current_a, voltage_v = (a[:9420].reshape(-1, 60) for a in (log.current_a, log.voltage_v))
    cells = make(capacity_ah=4.6, ambient_c=27.5, soc=0.02, resistance_scale=4.5)  # in a holder
    model_v = [hold(cells, i, 1 / 60, ambient_c=27.5)[0, 0] for i in current_a.mean(axis=1)]
    assert np.sqrt(np.mean((model_v - np.median(voltage_v, axis=1) / 4) ** 2)) < 0.02
    assert np.argmax(model_v) == pytest.approx(log.voltage_v.argmax() / 60, abs=5)


@pytest.mark.parametrize(("column", "hours"), [(1, 5), (3, 20), (5, 60)])
def test_the_nicd_plate_follows_ceas_discharge_table(data, column, hours):
    table = np.loadtxt(data / "cea" / "discharge.csv", delimiter=",", skiprows=1)
    cells, plate_v = make("nicd", 45.0, 22.0, soc=0.9, cooling_time_s=1.0), {}
    hold(cells, 4.5, 4.0, 300.0, 22.0)
    for percent in range(99, 9, -1):
        cells.step(-45.0 / hours, 36.0 * hours, 22.0)
        plate_v[percent] = cells.plate_potential_v()
    assert max(abs(plate_v[row[0]] - row[column]) for row in table if 10 <= row[0] <= 90) < 0.045


def test_self_discharge_is_faster_when_warm():
    cool, warm = (hold(make(soc=1.0, ambient_c=c), 0, 720, 3600, c)[2, -1] for c in (20, 40))
    assert 0.3 < warm < cool - 0.1
    assert 0.65 < cool < 0.9  # data sheets give 15 to 30 % a month


def test_partial_charges_lock_capacity_away_until_a_refresh():
    cells, capacities_ah = make(soc=0.95), []
    for _ in range(28):
        hold(cells, -3.75, 1.0, 300.0)
        while cells.soc[0] < 0.94:
            cells.step(1.6, 180.0, 25.0)
        capacities_ah.append(cells.capacity_ah[0])
    assert capacities_ah[9] > 4.97  # the patent: it holds for 10 cycles, and is 4.7 Ah from 25 on
    assert capacities_ah[-1] == pytest.approx(4.7, abs=0.06)
    hold(cells, 1.0, 1.2)
    assert cells.capacity_ah[0] > 4.93


def test_memory_depresses_the_voltage_until_a_deep_discharge():
    def plateau_v(cells):
        hold(cells, 1.6, 3.0)
        hold(cells, 0.0, 3.0)
        return hold(cells, -1.0, 3.0)[0, -1]

    fresh, stale = make(soc=0.3), make(soc=0.3, memory_cycles=40)
    assert plateau_v(fresh) - plateau_v(stale) > 0.015
    drain_ah(fresh), drain_ah(stale)
    assert plateau_v(stale) == pytest.approx(plateau_v(fresh), abs=0.003)


def test_a_worn_cell_holds_less_and_peaks_lower():
    new, worn = make(soc=0.8), make(soc=0.8, wear=1.0)
    assert hold(worn, 1.0, 1.4)[0].max() < hold(new, 1.0, 1.4)[0].max() - 0.005
    assert drain_ah(worn) / drain_ah(new) == pytest.approx(0.8, abs=0.02)


def test_the_result_hardly_depends_on_the_step():
    fine, coarse = (hold(make(soc=0.85), 2.5, 0.5, dt_s)[:, -1] for dt_s in (0.1, 60.0))
    assert np.all(np.abs(fine - coarse) < (0.003, 1.0, 0.002))


@pytest.mark.parametrize("chemistry", ["nimh", "nicd"])
def test_any_current_and_step_leaves_a_sane_cell_as_predicted(chemistry):
    random, cells = np.random.default_rng(3), make(chemistry, count=4)
    for _ in range(1500):
        current_a, dt_s = random.uniform(-25, 25), 10 ** random.uniform(-3, 3.3)
        predicted_v = cells.voltage_after(current_a, dt_s)
        assert cells.voltage_after(current_a + 0.5, dt_s) > predicted_v
        cells.step(current_a, dt_s, random.uniform(-20, 50))
        assert np.all((cells.soc >= 0) & (cells.soc <= 1))
        assert -8.0 < cells.voltage_v.min() <= cells.voltage_v.max() < 8.0
        assert cells.voltage_v.sum() == pytest.approx(predicted_v, abs=0.001)


def test_a_cell_fitted_to_real_logs_follows_the_discharge_from_a_wrong_guess(data, tmp_path):
    logs = [str(data / "nickel" / f"nimh_4s_ultraduo60_set{k}.csv") for k in (4, 5)]
    cell, table = str(tmp_path / "cell.yaml"), str(tmp_path / "soc.csv")
    fit = ["fit", *logs, "--chemistry", "nimh", "--capacity", "4.5", "--out", cell]
    estimate = ["estimate", logs[0], "--cell", cell, "--initial-soc", "0.5", "--out", table]
    assert [main([*words, "--series", "4"]) for words in (fit, estimate)] == [0, 0]
    found, log = (np.genfromtxt(path, delimiter=",", names=True) for path in (table, logs[0]))
    counted = 1.0 - np.abs(log["charger_mAh"]) / 4500.0
    assert np.sqrt(np.mean((found["soc"] - counted)[300:] ** 2)) < 0.03
