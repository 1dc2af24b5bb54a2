import uuid

import can
import cantools
import pytest

from ampgraph.rig import load_rig
from power_common.files import config_dir


class Devices:
    """The BMS and the charger of the example DBC file, on the far end of a virtual bus."""

    def __init__(self):
        self.channel = uuid.uuid4().hex
        self.bus = can.Bus(self.channel, "virtual", ignore_config=True)
        self.database = cantools.database.load_file(config_dir() / "can/example.dbc")
        self.received = {}

    def send(self, name, **signals):
        message = self.database.get_message_by_name(name)
        self.send_bytes(message.frame_id, message.encode(signals), message.is_extended_frame)

    def send_bytes(self, identifier, data, extended=False, **flags):
        frame = can.Message(arbitration_id=identifier, data=data, is_extended_id=extended, **flags)
        self.bus.send(frame)

    def pack_status(self, voltage_v=59.2, current_a=0.0, link_v=0.0):
        self.send(
            "PackStatus",
            PackVoltage=voltage_v,
            PackCurrent=round(1000 * current_a),
            LinkVoltage=max(link_v, 0.0),
            PackPresent=1,
        )

    def cells(self, cells_v=(3.7,) * 16, temperature_c=25.0, pages=range(6)):
        for page in pages:
            numbers = range(3 * page, min(3 * page + 3, 16))
            signals = {f"CellVoltage{n + 1}": round(1000 * cells_v[n]) for n in numbers}
            self.send("CellVoltages", Page=page, **signals)
        self.send("CellTemperatures", **{f"CellTemperature{n}": temperature_c for n in range(1, 5)})

    def charger_status(self, mains=True, available_a=11.6):
        self.send(
            "ChargerStatus",
            AvailableCurrent=available_a,
            AmbientTemperature=25,
            MainsPresent=int(mains),
        )

    def everything(self):
        self.pack_status()
        self.cells()
        self.charger_status()

    def listen(self):
        """Give the latest value of every signal that the bridge has sent."""
        while frame := self.bus.recv(0.0):
            self.received |= self.database.decode_message(frame.arbitration_id, frame.data)
        return self.received


@pytest.fixture
def devices():
    devices = Devices()
    yield devices
    devices.bus.shutdown()


@pytest.fixture
def can_rig(devices):
    """Load the shipped rig onto the devices' virtual bus, with changes to the bridge."""

    def load(**changes):
        fixed = {"interface": "virtual", "channel": devices.channel}
        dotted = {f"can_bridge.{key}": value for key, value in (fixed | changes).items()}
        return load_rig("robot_pack_can", {"runtime.state_dir": "", **dotted})

    return load


class Bench:
    """One bridge of a rig, stepped by hand."""

    def __init__(self, rig, name):
        self.node = next(node for node in rig.nodes if node.name == name).build()
        self.step(-10.0)  # opens the bus

    def step(self, time_s, topics=None):
        for port in self.node.inputs:
            port.value = (topics or {}).get(port.topic)
        self.node.step(time_s)
        return {port.topic: port.value for port in self.node.outputs}


@pytest.fixture
def bench_of():
    benches = []
    yield lambda rig, name: benches.append(Bench(rig, name)) or benches[-1]
    for bench in benches:
        bench.node.close()


@pytest.fixture
def buses():
    """The far ends of the two virtual buses of the presets' rig."""
    ends = {
        name: can.Bus(uuid.uuid4().hex, "virtual", ignore_config=True)
        for name in ("bms", "charger")
    }
    yield ends
    for bus in ends.values():
        bus.shutdown()


@pytest.fixture
def preset_rig(buses):
    def load(**changes):
        channels = {f"{name}.channel": bus.channel_id for name, bus in buses.items()}
        return load_rig("robot_pack_can_presets", {"runtime.state_dir": "", **channels, **changes})

    return load
