"""The topics for Nav2, read by the rules of its source."""

import math

import pytest

from ampgraph.rig import load_rig
from ampgraph.wiring import graph_nodes
from charger_nodes.control.nav2 import dock_view
from power_common.errors import InputError
from power_common.signals.battery import Battery, SupplyStatus

THRESHOLD_A = -1000.0  # as the manual advises


def is_battery_charging(state):
    return state.status == SupplyStatus.CHARGING


def is_on_the_dock(state, threshold_a=THRESHOLD_A):
    return state.current_a > threshold_a


def test_a_cold_flat_pack_stays_on_its_dock(docked):
    run = docked(20, soc=0.1, simulator__ambient_c=-10, charger_control__nav2=True)
    own = run.signals("pack1/battery_state", Battery)[-1]
    assert not is_battery_charging(own)
    assert is_battery_charging(status := run.signals("battery_status", Battery)[-1])
    assert status.soc == own.soc
    assert is_on_the_dock(run.signals("battery_state", Battery)[-1])


@pytest.mark.parametrize(("mains", "stage"), [(False, "idle"), (False, "done"), (None, "idle")])
def test_braking_is_neither_a_charge_nor_a_dock(mains, stage):
    view = dock_view(Battery(0.0, 50.0, 8.0, status=SupplyStatus.CHARGING), mains, stage)
    assert not is_battery_charging(view)
    assert not any(is_on_the_dock(view, threshold_a) for threshold_a in (0.5, -math.inf))


@pytest.mark.parametrize("mains", [True, None])
@pytest.mark.parametrize(
    ("stage", "status"),
    [
        ("constant_current", "CHARGING"),
        ("done", "FULL"),
        ("float", "FULL"),
        ("fault", "NOT_CHARGING"),
    ],
)
def test_on_the_dock_the_status_is_that_of_the_charge(mains, stage, status):
    view = dock_view(Battery(0.0, 50.0, -0.3), mains, stage)
    assert view.status == SupplyStatus[status]
    assert is_on_the_dock(view)


def test_a_driver_on_the_docks_topic_is_refused():
    rig = load_rig("robot_pack", {"charger_control.nav2": True, "sensing.topic": "/battery_state"})
    with pytest.raises(InputError, match="remap the driver"):
        graph_nodes(rig)


def test_only_the_command_is_watched_for_loss():
    nodes = graph_nodes(load_rig("robot_pack", {"charger_control.nav2": True}))
    assert [topic for node in nodes for topic in node.runtime.watched] == ["charger/command"]


def test_the_robot_may_leave_only_when_its_charge_is_complete(docked):
    run = docked(120, step_s=2.0, soc=0.49, charge_manager__target_soc=0.5)
    requests, commands = run.values("charge/request"), run.values("charger/command")
    pairs = {(x.stage, y.may_leave) for x, y in zip(requests, commands, strict=True)}
    assert {stage for stage, may_leave in pairs if may_leave} == {"done"}
    assert ("constant_current", False) in pairs
