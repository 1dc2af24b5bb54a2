"""The targets for both motor-generators, against hand calculations."""

from math import nan

import pytest

from charger_nodes.drive.method import DriveSettings, targets
from charger_nodes.drive.node import DriveControl, DriveControlSettings
from power_common.cell import Pack
from power_common.signals.battery import Permit
from power_common.signals.drive import DriveState

SETTINGS = DriveSettings(ring_to_sun=2.6, mg2_reduction=2.0, efficiency=0.8, auxiliary_w=1000.0)
STATE = DriveState(0.0, mg2_rad_s=200.0, mg2_max_nm=200.0, mg1_max_nm=50.0, brake_nm=400.0)


@pytest.mark.parametrize(
    ("pedal", "mg1_nm", "mg2_nm"),
    [(0.5, 0.0, 132.5), (1.0, 50.0, 200.0), (7.0, 50.0, 200.0), (-0.25, 0.0, -100.0)],
)
def test_mg1_helps_once_mg2_is_at_its_limit(pedal, mg1_nm, mg2_nm):
    # On MG2's shaft, MG1's 50 N m is 50 × 2.6 / 2 = 65 N m.
    command = targets(SETTINGS, STATE._replace(pedal=pedal), 1e6, 1e6, 0.0)
    assert command[1:] == pytest.approx((mg1_nm, 260.0, mg2_nm, 200.0, ""))


@pytest.mark.parametrize(("pedal", "mg2_nm"), [(1.0, 10e3 * 0.8 / 200), (-1.0, -4e3 / 200)])
def test_the_torque_stays_within_the_packs_limits(pedal, mg2_nm):
    command = targets(SETTINGS, STATE._replace(pedal=pedal), 11e3, 4e3, 0.0)
    assert (command.mg1_nm, command.mg2_nm) == pytest.approx((0.0, mg2_nm))
    assert command.limited_by == "permit"


def test_mg1_holds_a_hybrids_engine_at_its_speed_and_reacts_it():
    # 28.4 kW is 142 N m at 200 rad/s. With the ring at 100 rad/s, the sun turns at 3.6 × 200 − 260.
    state = STATE._replace(pedal=0.5, engine_rad_s=0.0)
    command = targets(SETTINGS, state, 1e6, 1e6, 28_400.0)
    assert (command.mg1_nm, command.mg1_rad_s) == pytest.approx((-142 / 3.6, 460.0))
    assert command.mg2_nm == pytest.approx(100.0 - 142 / 3.6 * 2.6 / 2.0)


def stepped(state, permit):
    node = DriveControl(DriveControlSettings(packs={"pack1": Pack(series=96, parallel=20)}))
    for port in node.inputs:
        port.value = {"drive/state": state, "pack1/permit": permit}.get(port.topic)
    node.step(0.0)
    return node.outputs[0].value.mg2_nm, node.health.faults


def test_the_node_drives_without_an_estimate_but_not_without_a_permit_or_a_pedal():
    state, permit = STATE._replace(pedal=1.0), Permit(0.0, 10.0, 50.0, 400.0)
    assert stepped(state, permit) == (pytest.approx((96 * 2.5 * 50 - 250) * 0.85 / 200), ())
    assert stepped(state, None) == (0.0, ("no_data",))
    assert stepped(None, permit) == (0.0, ("no_data",))
    assert stepped(state._replace(pedal=nan), permit) == (0.0, ("invalid_input",))
