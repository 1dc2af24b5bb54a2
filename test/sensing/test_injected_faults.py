"""The simulator's faults of sensors and supplies do what the manual says."""

import numpy as np
import pytest

from power_common.errors import InputError


@pytest.fixture
def with_fault(docked):
    def run(kind, seconds=20.0, step_s=1.0, changes=None, **fault):
        faults = {"it": {"kind": kind, "at_s": 10, **fault}}
        return docked(seconds, step_s, simulator__truth__pack1__faults=faults, **changes or {})

    return run


def error(run, name):
    return run.series("pack1/raw", name) - run.series("pack1/truth", name)


def test_a_probe_reads_its_power_on_value_or_is_off(with_fault):
    assert with_fault("probe_power_on").series("pack1/raw", "temperature_c")[-1] == 85.0
    assert error(with_fault("probe_offset"), "temperature_c")[-1] == pytest.approx(-25, abs=0.2)


def test_a_discharge_wraps(with_fault):
    run = with_fault("current_wrapped", changes={"simulator.dock.work_s": 100})
    assert error(run, "current_a")[[5, -1]] == pytest.approx([0.0, 655.36], abs=0.3)


def test_a_share_of_the_currents_reads_zero(with_fault):
    read_a = with_fault("current_dropouts", 210.0, size=0.3).series("pack1/raw", "current_a")
    assert np.mean(read_a[-200:] == 0.0) == pytest.approx(0.3, abs=0.1)


def test_a_tap_reads_its_neighbour(with_fault):
    taps_v = with_fault("tap_duplicated", position=3).topics["pack1/raw"][-1].cell_voltages_v
    assert taps_v[2] == taps_v[1]


def test_one_cell_is_fuller(with_fault):
    taps_v = with_fault("cell_fuller", position=3).topics["pack1/raw"][-1].cell_voltages_v
    assert taps_v[2] > taps_v[1] + 0.1


def test_a_heaters_current_passes_the_shunt_and_not_the_cells(with_fault):
    run = with_fault(
        "heater",
        60.0,
        changes={"simulator.ambient_c": 6.0, "simulator.dock.charger_rate": 0.05},
        size=0.1,
    )
    capacity_ah, celsius = (run.series("pack1/truth", x) for x in ("capacity_ah", "temperature_c"))
    assert error(run, "current_a")[-1] / capacity_ah[-1] == pytest.approx(0.1, abs=0.015)
    assert celsius[-1] == pytest.approx(6.0 + 0.5 * 50 / 60, abs=0.05)


def test_open_strings_take_their_capacity_with_them(with_fault):
    capacity_ah = with_fault("strings_open", for_s=5).series("pack1/truth", "capacity_ah")
    assert capacity_ah[[-8, -1]] / capacity_ah[0] == pytest.approx([0.25, 1.0], abs=1e-3)


def test_a_supply_fades_to_its_size(with_fault):
    run = with_fault("supply_fades", 2000.0, 20.0, {"simulator.dock.docked_rate": 0}, size=0.1)
    rate = run.series("pack1/truth", "current_a") / run.series("pack1/truth", "capacity_ah")
    assert rate[-1] == pytest.approx(0.1, abs=0.005)


def test_a_size_out_of_its_range_is_refused(with_fault):
    with pytest.raises(InputError, match=r"strings_open a size from 0 to 0\.99"):
        with_fault("strings_open", size=1.0)
