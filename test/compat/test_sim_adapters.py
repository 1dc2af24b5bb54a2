"""The light vehicle's drive of the first releases."""

import pytest

from power_common.cell import Pack
from power_common.signals.battery import Permit
from vehicle_sim._compat.light_drive import LightDrive
from vehicle_sim.simulator_node import Simulator, SimulatorSettings
from vehicle_sim.worlds.light_vehicle import DriveSettings, LightVehicleSettings


def test_the_light_drive_steps_its_pack_within_the_permit():
    packs = {"pack1": Pack(cell="nimh_5ah", series=20)}
    node = Simulator(SimulatorSettings(packs=packs, light_vehicle=LightVehicleSettings()))
    port = next(port for port in node.inputs if port.topic == "pack1/permit")
    port.value = Permit(0.0, 5.0, 5.0, 33.0, negative_closed=True, positive_closed=True)
    drive = LightDrive(DriveSettings(efficiency=0.8), 0.33, node.packs[0])
    assert drive.advance(80.0, 6.0, 1.0, 25.0) == 80.0
    assert (drive.state.electrical_w, drive.loss_w(80.0)) == pytest.approx((100.0, 20.0))
    assert drive.advance(300.0, 6.0, 1.0, 25.0) < 120.0
    assert (drive.state.limited_by, node.packs[0].current_a) == ("permit", -5.0)
