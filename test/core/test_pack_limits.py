"""A pack's own limits in the rig, and a cell file that extends a shipped one."""

import pytest

from power_common.cell import Pack, load_cell, save_cell
from power_common.cell.limits import Tiers
from power_common.errors import InputError

TYPICAL = {"cell": "li_ion", "cell_capacity_ah": 5.0, "series": 10, "parallel": 2}


def test_a_lower_current_lowers_the_rating_and_leaves_the_trip():
    pack = Pack(**TYPICAL, max_charge_a=4.0, max_discharge_a=15.0)
    assert pack.ratings == pytest.approx((4.0, 15.0, 42.0, 15.0, 45.0))


def test_a_typical_cell_takes_a_higher_current_and_its_trip_moves_too():
    ratings = Pack(**TYPICAL, max_discharge_a=100.0).ratings
    assert (ratings.discharge_a, ratings.peak_discharge_a) == pytest.approx((100.0, 150.0))


def test_temperatures_and_the_cut_off_move_their_tiers():
    limits = Pack(
        **TYPICAL,
        empty_voltage_v=30.0,
        min_charge_c=5.0,
        max_charge_c=45.0,
        min_discharge_c=-20.0,
        max_discharge_c=60.0,
    ).model.limits
    assert limits.empty_v == 3.0
    assert limits.low_voltage_v == Tiers(warn=3.0, derate=2.975, trip=2.9)
    assert limits.charge_cold_c == Tiers(warn=10.0, derate=10.0, trip=5.0)
    assert limits.charge_hot_c == Tiers(warn=38.0, derate=40.0, trip=45.0)
    assert limits.discharge_cold_c == Tiers(warn=-10.0, derate=-12.0, trip=-20.0)
    assert limits.discharge_hot_c == Tiers(warn=50.0, derate=55.0, trip=60.0)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"parallel": 4, "max_discharge_a": 50.0},
            "is 50: the cells allow only 40",
        ),
        ({"series": 10, "empty_voltage_v": 20.0}, "the cells allow only 25"),
        ({**TYPICAL, "min_charge_c": -10.0}, "lithium plates below freezing"),
        ({**TYPICAL, "empty_voltage_v": 3.0}, "whole pack"),
        ({**TYPICAL, "empty_voltage_v": 50.0}, "is over full_v"),
        ({**TYPICAL, "min_charge_c": 30.0, "max_charge_c": 20.0}, "no temperature"),
    ],
)
def test_a_limit_that_cannot_act_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Pack(**settings).model  # noqa: B018 - it is read on first use


def cell_from(tmp_path, text):
    (tmp_path / "mine.yaml").write_text(text)
    return load_cell(str(tmp_path / "mine.yaml"))


def test_a_cell_file_extends_a_shipped_one_at_its_own_size(tmp_path):
    cell = cell_from(tmp_path, "extends: lfp\ncapacity_ah: 100\nlimits: {max_charge_a: 50}\n")
    base = load_cell("lfp")
    assert (cell.chemistry, cell.capacity_ah, cell.circuit.ocv_v) == (
        "lfp",
        100,
        base.circuit.ocv_v,
    )
    ohm = base.circuit.resistances(0.5, 25.0)[0] / 100
    assert cell.circuit.resistances(0.5, 25.0)[0] == pytest.approx(ohm)
    assert (cell.limits.charge_current_a.trip, cell.limits.max_discharge_a) == (75.0, 300.0)
    save_cell(cell, tmp_path / "saved.yaml")
    assert load_cell(str(tmp_path / "saved.yaml")) == cell


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("extends: lpf", "lfp"),
        ("extends: lfp", "add capacity_ah"),
        ("extends: a123_lfp\nchemistry: li_ion", "a123_lfp is lfp"),
        ("extends: a123_lfp\nlimits: [1]", "key: value"),
        ("extends: a123_lfp\ntechnology: vrla", "lead_acid"),
    ],
)
def test_a_bad_extension_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=f"mine.yaml.*{words}"):
        cell_from(tmp_path, text)


def test_the_technology_is_that_of_battery_state(tmp_path):
    vrla = cell_from(tmp_path, "extends: lead_acid_500ah\ntechnology: VRLA")
    cells = (vrla, *map(load_cell, ("lead_acid", "lipo", "li_ion", "lfp")))
    assert [cell.technology_code for cell in cells] == [8, 0, 3, 2, 4]
