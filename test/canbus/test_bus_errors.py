import errno

import can
import pytest
from can.interfaces.virtual import VirtualBus

from can_dialects import reports
from power_common.component import Level


@pytest.fixture
def bench(can_rig, bench_of):
    return bench_of(can_rig(), "can_bridge")


@pytest.mark.parametrize("recovery", ["restarted", "a frame"])
def test_bus_off_is_an_error_until_the_controller_is_back(bench, devices, recovery):
    devices.everything()
    devices.send_bytes(0x040, bytes(8), is_error_frame=True)
    for time_s in (1.0, 30.0):
        bench.step(time_s)
        assert reports(bench, Level.ERROR, "can_bus_off", "Check the wiring")
    if recovery == "restarted":
        devices.send_bytes(0x100, bytes(8), is_error_frame=True)
    else:
        devices.pack_status()
    bench.step(31.0)
    assert "bus-off" not in bench.node.health.message


def test_another_error_frame_is_not_bus_off(bench, devices):
    devices.everything()
    devices.send_bytes(0x088, bytes(8), is_error_frame=True)
    bench.step(1.0)
    assert bench.node.health.level != Level.ERROR


@pytest.mark.parametrize(
    ("error", "cure"),
    [
        (can.CanOperationError("Controller is in BUSOFF state"), "is bus-off"),
        (can.CanOperationError("down", errno.ENETDOWN), "up type can bitrate 500000 restart-ms"),
        (can.CanOperationError("no space", errno.ENOBUFS), "no device acknowledges"),
        (can.CanOperationError("Transmit buffer full"), "no device acknowledges"),
    ],
)
def test_a_drivers_error_comes_with_its_cure(bench, monkeypatch, error, cure):
    def fail(*_):
        raise error

    monkeypatch.setattr(VirtualBus, "send", fail)
    bench.step(1.0)
    assert bench.node.health.level == Level.ERROR
    assert cure in bench.node.health.message
