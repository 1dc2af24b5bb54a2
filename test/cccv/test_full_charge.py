"""A pack that is held under full is taken to the top now and then."""

import json

import pytest

from charger_nodes.cccv.node import CccvManager, CccvManagerSettings
from power_common.cell import Pack
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargerState


def dock(node, leave_at=1.0):
    """Charge from 30 %, a point a minute, and give the SOC at which that ends."""
    ports, full_v = {port.topic: port for port in node.inputs}, node.settings.pack.ratings.voltage_v
    for minute in range(80):
        time_s, soc = 60.0 * minute, min(30 + minute, 100) / 100
        cell_v, current_a = (full_v, 0.01) if soc == 1.0 else (full_v - 0.2, 1.0)
        ports["charger/state"].value = ChargerState(time_s, minute > 0)
        ports["pack1/estimate"].value = Estimate(
            time_s, soc, 0.01, cell_v, current_a, 25.0, cell_v, cell_v
        )
        ports["pack1/permit"].value = Permit(time_s, 2.0, 10.0, full_v)
        node.step(time_s)
        if node.request.value.stage == "done" or soc > leave_at:
            return soc
    raise AssertionError


def manager(cell, every):
    return CccvManager(
        CccvManagerSettings(pack=Pack(cell=cell), target_soc=0.8, full_every_cycles=every)
    )


@pytest.mark.parametrize(
    ("cell", "every", "full_at"),
    [
        ("a123_lfp", None, [10]),  # each charge adds 0.49
        ("a123_lfp", 0, []),
        ("panasonic_18650pf", None, []),
        ("panasonic_18650pf", 1.8, [3, 7, 11]),
    ],
)
def test_a_full_charge_comes_after_so_many_cycles(cell, every, full_at):
    node = manager(cell, every)
    assert [dock(node) for _ in range(12)] == [1.0 if k in full_at else 0.8 for k in range(12)]


def test_a_full_charge_stays_due_through_an_early_leave_and_a_restart():
    node, again = manager("a123_lfp", 0.8), manager("a123_lfp", 0.8)
    assert [dock(node), dock(node, leave_at=0.895)] == [0.8, 0.9]
    again.restore(json.loads(json.dumps(node.snapshot())))
    assert [dock(again), dock(again)] == [1.0, 0.8]
