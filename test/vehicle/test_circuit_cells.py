from types import SimpleNamespace

import numpy as np
import pytest

from power_common.cell import Cell, load_cell
from power_common.cell.limits import default_limits
from power_common.circuit import Circuit
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.circuit_cells import CircuitCells

PLAIN = Cell(
    chemistry="li_ion",
    capacity_ah=2.0,
    limits=default_limits("li_ion", 2.0),
    circuit=Circuit(
        soc=(0.0, 1.0),
        ocv_v=(3.2, 4.2),
        hysteresis_v=(0.01, 0.01),
        time_constants_s=(20.0,),
        resistances_ohm=(((0.03, 0.03),), ((0.02, 0.02),)),
    ),
)
ALIKE = {"capacity_spread": 0, "resistance_spread": 0, "soc_spread": 0}


def string(cell=PLAIN, count=1, **condition):
    condition = CellCondition(**{"capacity_scale": 1, "resistance_scale": 1, **ALIKE, **condition})
    return CircuitCells(cell, count, condition, 25.0, np.random.default_rng(1))


def carry(cells, current_a, seconds, step_s=10.0):
    for _ in range(round(seconds / step_s)):
        cells.step(current_a, step_s, 25.0)
    return cells


def test_a_discharge_takes_its_charge_and_drops_its_volts():
    cells = carry(string(soc=0.8), -2.0, 900)
    assert cells.soc[0] == pytest.approx(0.55)
    assert cells.voltage_v[0] == pytest.approx(3.75 - 0.01 - 2.0 * 0.05, abs=0.006)


def test_the_rested_voltage_remembers_the_last_direction():
    up, down = carry(string(soc=0.3), 2.0, 720), carry(string(soc=0.7), -2.0, 720)
    gap_v = carry(up, 0, 7200).voltage_v[0] - carry(down, 0, 7200).voltage_v[0]
    assert gap_v == pytest.approx(0.02, abs=1e-4)


def test_the_rest_voltage_strays_from_the_file_by_millivolts():
    strays_v = [string(soc=soc).voltage_v[0] - 3.2 - soc for soc in np.linspace(0, 1, 21)]
    assert 0.0005 < np.abs(strays_v).max() <= 0.006


@pytest.mark.parametrize("count", [1, 12])
def test_a_prediction_changes_nothing_and_comes_true(count):
    cells, untouched = (string(load_cell("panasonic_18650pf"), count) for _ in range(2))
    predicted_v = [cells.voltage_after(current_a, 5.0) for current_a in (-3.0, 0.0, 3.0)]
    assert predicted_v[0] < predicted_v[1] < predicted_v[2]
    for each in (cells, untouched):
        each.step(-3.0, 5.0, 25.0)
        assert each.voltage_v.sum() == pytest.approx(predicted_v[0])


def test_one_cell_behaves_as_one_of_two():
    same_batch = SimpleNamespace(standard_normal=np.ones)
    one, two = (CircuitCells(PLAIN, n, CellCondition(), 25.0, same_batch) for n in (1, 2))
    for cells in (one, two):
        carry(cells, -4.0, 600)
    assert two.voltage_v == pytest.approx([one.voltage_v[0]] * 2)
    assert two.temperature_c == pytest.approx([one.temperature_c[0]] * 2)


def test_overcharge_and_overdischarge_run_the_voltage_away():
    assert carry(carry(string(soc=1.0), 2.0, 180), 0.0, 600).voltage_v[0] > 4.6
    assert carry(carry(string(soc=0.0), -2.0, 180), 0.0, 600).voltage_v[0] < 2.8


def test_cells_settle_at_their_heat_over_their_cooling_and_the_middle_is_warmest():
    cells = carry(
        string(count=9, soc=1.0, heat_capacity_j_per_k_ah=10, cooling_time_s=100), -2, 1500
    )
    assert cells.temperature_c.mean() == pytest.approx(25 + 2.0**2 * 0.05 * 100 / 20, abs=0.02)
    assert cells.temperature_c.argmax() == 4


def test_bleeding_after_a_prediction_still_counts():
    cells = string(count=2, soc=0.5)
    cells.voltage_after(0.0, 1.0)
    cells.bleed((1,), 0.2)
    cells.step(0.0, 1.0, 25.0)
    assert cells.soc == pytest.approx([0.5, 0.4])


def test_the_capacitor_has_3000_farads():
    cells = string(load_cell("capacitor_3000f"), soc=1.0)
    start_v = cells.voltage_v[0]
    carry(carry(cells, -100.0, 30, 1.0), 0.0, 60)
    assert 3000.0 / (start_v - cells.voltage_v[0]) == pytest.approx(3000.0, rel=0.01)
