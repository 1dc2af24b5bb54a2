"""Which bus, and which signal of the DBC file is which."""

from collections.abc import Iterator
from dataclasses import dataclass

from power_common.cell import Pack
from power_common.settings import REQUIRED, Settings, setting


@dataclass(frozen=True, kw_only=True)
class ReadSignals(Settings):
    """Signals to read, as SIGNAL or MESSAGE.SIGNAL. An empty name means that there is none."""

    voltage: str = setting("", "The pack's voltage")
    current: str = setting("", "The pack's current")
    temperature: str = setting("", "The pack's temperature")
    cell_voltages: tuple[str, ...] = setting((), "One for each series cell; * matches any text")
    cell_temperatures: tuple[str, ...] = setting((), "One for each sensor; * matches any text")
    soc: str = setting("", "The BMS's own state of charge")
    present: str = setting("", "Not 0 while the pack is fitted")
    link_voltage: str = setting("", "The voltage on the far side of the contactors")
    mains: str = setting("", "Not 0 while the charger has a supply; with none, it always has")
    ambient: str = setting("", "The temperature of the surroundings")
    available_current: str = setting("", "The most that the charger can give")
    load_current: str = setting("", "What the load draws")

    def problems(self) -> Iterator[str]:
        """A sample needs a voltage."""
        if not (self.voltage or self.cell_voltages):
            yield "name the 'voltage' signal, or the 'cell_voltages'"


@dataclass(frozen=True, kw_only=True)
class WriteSignals(Settings):
    """Signals to send. With none of them named, the node sends nothing."""

    current: str = setting("", "The current that the charger is to give")
    voltage: str = setting("", "The charger's voltage ceiling")
    enable: str = setting("", "1 while the charger is to run")
    disable: str = setting("", "1 while the charger is to stop")
    charge_limit: str = setting("", "The charge current that protection permits")
    discharge_limit: str = setting("", "The discharge current that protection permits")
    negative_contactor: str = setting("", "1 to close the negative contactor")
    precharge_contactor: str = setting("", "1 to close the precharge contactor")
    positive_contactor: str = setting("", "1 to close the positive contactor")
    bleed: tuple[str, ...] = setting((), "1 to bleed a cell: one for each, or a single bit mask")
    counters: tuple[str, ...] = setting((), "Signals that count up with each frame, and wrap")
    constants: tuple[str, ...] = setting((), "SIGNAL=VALUE, for other signals of those frames")

    def problems(self) -> Iterator[str]:
        """A charger that is commanded can be stopped."""
        if self.voltage and not (self.current or self.enable or self.disable):
            yield "name 'current', 'enable' or 'disable' too, so that the charger can be stopped"


@dataclass(frozen=True, kw_only=True)
class CanSettings(Settings):
    """The bus, the DBC file and the signals."""

    pack: Pack = setting(Pack(), "The pack on the bus")
    dbc_file: str = setting(REQUIRED, "The DBC file that describes the frames")
    interface: str = setting("virtual", "A python-can interface, such as socketcan or pcan")
    channel: str = setting("can0", "The interface's channel")
    bitrate: int = setting(500_000, "Bits a second, where the interface sets that", 1, 10_000_000)
    fd: bool = setting(False, "The bus carries CAN FD frames")
    timeout_s: float = setting(0.5, "A voltage, current or flag older than this is stale", 0.01)
    slow_timeout_s: float = setting(3.0, "The same for cells, temperatures and the charger", 0.01)
    read: ReadSignals = setting(REQUIRED, "The signals to read")
    write: WriteSignals = setting(WriteSignals(), "The signals to send")
