"""A lone store on a dock where one thing is wrong."""

import pytest

from ampgraph.engines.record import simulate
from toyota_sweep import ALONE, STORES, judge

CELLS = ["panasonic_18650pf", "nimh_5ah", "lead_acid_500ah"]


def docked(cell, truth, pack=None, **dock):
    changes = {
        "pack1": {"cell": cell, **STORES[cell][0], "series": 8, **(pack or {})},
        "simulator.truth.pack1": {"soc": 0.7, **truth},
        "simulator.dock": ALONE["simulator.dock"] | {"step_s": 30, **dock},
    }
    run = simulate("robot_pack_sim", ALONE | changes)
    return judge(run), " ".join(fault.message for fault in run.faults)


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(
    ("charger", "load_rate"),
    [({"max_rate": 0.15}, 0.02), ({"voltage_gain": 0.99}, 0.02), ({"feeds_load": False}, 0.06)],
    ids=["weak", "low", "load"],
)
def test_a_poor_charger_fills_the_store_and_ends(cell, charger, load_rate):
    result, warnings = docked(cell, {"charger": charger}, docked_rate=load_rate)
    assert result.ending != "charge"
    assert (result.failure, warnings) == ("", "")


@pytest.mark.parametrize("cell", CELLS)
def test_a_dead_dock_is_reported_and_charges_once_it_wakes(cell):
    result, warnings = docked(cell, {"faults": {"dock": {"kind": "dead_charger", "for_s": 1800}}})
    assert "no current reaches the pack" in warnings
    assert result.soc > STORES[cell][2]
    assert not result.failure


@pytest.mark.parametrize("cell", CELLS)
def test_a_dead_current_sensor_harms_nothing_and_is_not_taken_for_a_full_store(cell):
    dead = {"faults": {"sensor": {"kind": "current_dead"}}}
    result, warnings = docked(cell, dead, max_docked_s=10800)
    assert "sensor" in warnings
    assert not result.failure
    assert result.soc > STORES[cell][2] or not result.ending.startswith(
        ("tapered", "reached", "is")
    )


@pytest.mark.parametrize(("cell", "label_v"), list(zip(CELLS, [29.4, None, 16.8], strict=True)))
def test_one_cell_too_many_in_the_settings_harms_nothing(cell, label_v):
    """Seven cells with no taps. Nickel needs no label, since it does not end on its voltage."""
    truth = {"real": {"series": 7}, "sensors": {"cell_taps": False}}
    result, warnings = docked(cell, truth, {"full_voltage_v": label_v}, max_docked_s=7200)
    assert not result.failure
    assert not label_v or "full_voltage_v" in warnings
