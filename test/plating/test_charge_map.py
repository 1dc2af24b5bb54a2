from math import nan

import pytest
import yaml

from battery_nodes.protection.protector import ProtectionSettings, Protector
from power_common.cell import Pack, load_cell
from power_common.errors import InputError
from power_common.signals.battery import Battery, Estimate

# 10 Ah, with a rest voltage of 3 V plus the SOC.
CELL = {
    "format": 1,
    "chemistry": "li_ion",
    "capacity_ah": 10,
    "circuit": {"soc": [0, 1], "ocv_v": [3.0, 4.0], "resistances_ohm": [[[0.004, 0.004]]]},
}
MAP = {
    "soc": [0, 1],
    "temperatures_c": [10, 30],
    "rates": [[0.5, 0.1], [0.9, 0.5]],
    "pulse_rates": [[1.0, 0.6], [1.0, 1.0]],
}


@pytest.fixture
def cell_file(tmp_path):
    def write(base=CELL, **keys):
        (path := tmp_path / "cell.yaml").write_text(yaml.safe_dump(base | keys))
        return str(path)

    return write


class Bench:
    def __init__(self, cell, soc):
        self.protector = Protector(ProtectionSettings(pack=Pack(cell=cell)))
        self.soc, self.time_s = soc, 0.0

    def feed(self, seconds, current_a=0.0, celsius=10.0, mains=None, estimate=None, **fields):
        for _ in range(round(seconds / 2)):
            self.time_s += 2.0
            self.soc += current_a * 2 / 36000
            cell_v = 3.0 + self.soc + 0.004 * current_a
            sample = Battery(self.time_s, cell_v, current_a, celsius, (cell_v,), **fields)
            permit = self.protector.update(self.time_s, sample, mains=mains, estimate=estimate)
        return permit


@pytest.fixture
def bench(cell_file):
    made = Bench(cell_file(charge_map=MAP), 0.49)  # the ceiling is 10 mV higher
    made.feed(8)
    return made


def test_the_map_holds_with_no_estimator(bench):
    assert bench.feed(2).charge_a == pytest.approx(3.0)
    assert bench.feed(2, celsius=12.0).charge_a == pytest.approx(3.4)
    permit = bench.feed(3600, 2.0)  # to 69 %
    assert permit.charge_a == pytest.approx(2.2, abs=0.02)
    assert (permit.discharge_a, permit.faults, permit.charger_a) == (30.0, (), 10.0)
    assert "charge map" in permit.reason


@pytest.mark.parametrize(
    ("soc", "soh", "charge_a"),
    [(0.1, 1.2, 3.0), (nan, nan, 3.0), (0.75, 1.0, 2.0), (0.5, 0.8, 2.4), (1.0, 0.01, 0.5)],
)
def test_an_estimate_only_lowers_it_and_never_to_nothing(bench, soc, soh, charge_a):
    estimate = Estimate(0.0, soc, 0.01, soh=soh)
    assert bench.feed(6, estimate=estimate).charge_a == pytest.approx(charge_a)


def test_the_coldest_cell_counts(bench):
    assert bench.feed(2, celsius=14.0, cell_temperatures_c=(10.0,)).charge_a == pytest.approx(3.0)


def test_a_fuller_pack_in_its_place_is_read_anew(bench):
    bench.feed(4, present=False)
    bench.soc = 0.74
    assert bench.feed(12).charge_a == pytest.approx(2.0)


def test_braking_has_a_pulse_for_ten_seconds_and_a_charger_none(bench):
    assert bench.feed(2, mains=True).pulse_charge_a == pytest.approx(3.0)
    assert bench.feed(6, 7.0, mains=False).pulse_charge_a == pytest.approx(8.0, abs=0.02)
    assert bench.feed(6, 7.0, mains=False).pulse_charge_a == pytest.approx(3.0, abs=0.02)
    assert bench.feed(70, mains=False).pulse_charge_a == pytest.approx(8.0, abs=0.02)


def test_a_charger_that_ignores_the_map_is_reported_and_opens_nothing(bench):
    permit = bench.feed(300, 6.0, mains=True)
    assert (permit.faults, permit.state) == (("plating_risk",), "closed")


def test_a_file_that_states_its_charge_current_keeps_it(cell_file):
    typical = load_cell("li_ion").charge_map
    extended, stated = {"format": 1, "extends": "li_ion", "capacity_ah": 3}, {"max_charge_a": 3}
    assert load_cell(cell_file(extended)).charge_map == typical
    for base in (CELL, extended):
        assert load_cell(cell_file(base, limits=stated)).charge_map is None
        assert load_cell(cell_file(base, charge_map=None)).charge_map is None
        assert not load_cell(cell_file(base, limits=stated, charge_map=MAP)).charge_map.typical


def test_a_rigs_current_overrules_only_a_typical_map_and_only_when_warm(cell_file):
    typical = load_cell("li_ion").charge_map
    stated = Pack(cell="li_ion", cell_capacity_ah=10, max_charge_a=8).model.charge_map
    assert stated.rate(0.9, 25.0) == 0.8 > typical.rate(0.9, 25.0)
    assert stated.rate(0.9, 5.0) == typical.rate(0.9, 5.0)
    own = Pack(cell=cell_file(charge_map=MAP), max_charge_a=8).model.charge_map
    assert own.rate(1.0, 30.0) == 0.5


def test_a_table_of_the_wrong_shape_is_refused(cell_file):
    with pytest.raises(InputError, match=r"give rates 2 rows"):
        load_cell(cell_file(charge_map=MAP | {"rates": [[1, 1]]}))
