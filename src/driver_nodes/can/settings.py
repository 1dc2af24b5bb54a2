"""Which bus, and which signal of the DBC file is which."""

from dataclasses import dataclass

from power_common.cell import Pack
from power_common.settings import REQUIRED, Settings, setting

NONE = "none"
"""In place of a signal's name, this does without the one that a signal map names."""
BITRATE, TIMEOUT_S, SLOW_TIMEOUT_S = 500_000, 0.5, 3.0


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
    mains: str = setting(
        "", "Not 0 while the charger has a supply. Unnamed, it always has; 'none' says nothing."
    )
    ambient: str = setting("", "The temperature of the surroundings")
    available_current: str = setting("", "The most that the charger can give")
    load_current: str = setting("", "What the load draws")
    no_mains: str = setting("", "Not 0 without a supply, from a charger that is silent unplugged")
    charger_faults: tuple[str, ...] = setting((), "Not 0 while the charger must stay off")
    charge_limit: str = setting("", "The charge current that the BMS allows")
    discharge_limit: str = setting("", "The discharge current that the BMS allows")
    charge_voltage: str = setting("", "The highest pack voltage that the BMS allows")
    discharge_voltage: str = setting("", "The lowest pack voltage that the BMS allows")
    charge_enable: str = setting("", "Not 0 while the BMS allows charge")
    discharge_enable: str = setting("", "Not 0 while the BMS allows discharge")
    charge_alarms: tuple[str, ...] = setting((), "The BMS's alarms that forbid charge while not 0")
    discharge_alarms: tuple[str, ...] = setting((), "Those that forbid discharge")
    charge_requests: tuple[str, ...] = setting((), "Not 0 while the BMS asks for a charge at once")
    full_charge_request: str = setting("", "Not 0 while the BMS asks for a full charge")
    warnings: tuple[str, ...] = setting((), "Flags of any device that are only reported")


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
    heartbeats: tuple[str, ...] = setting((), "Sent as 0 each second, in frames of their own")


@dataclass(frozen=True, kw_only=True)
class CarriedTopic(Settings):
    """A topic whose fields are signals on the bus."""

    topic: str = setting(REQUIRED, "vehicle/bus, bank/state, PACK/plate, or a */command topic")
    fields: dict[str, tuple[str, ...]] = setting({}, "A field's signal; for a list, one an entry")
    timeout_s: float | None = setting(None, "For a topic that is read; unset is the bridge's", 0.01)


@dataclass(frozen=True, kw_only=True)
class SignalMap(Settings):
    """What goes with a DBC file. A rig gives it, or else NAME.map.yaml beside NAME.dbc."""

    bitrate: int | None = setting(
        None, f"Bits a second, where the interface sets that; unset is {BITRATE}", 1, 10_000_000
    )
    timeout_s: float | None = setting(
        None, f"A voltage, current or flag older than this is stale; unset is {TIMEOUT_S:g}", 0.01
    )
    slow_timeout_s: float | None = setting(
        None, f"The same for cells, limits and the charger; unset is {SLOW_TIMEOUT_S:g}", 0.01
    )
    read: ReadSignals = setting(ReadSignals(), "The signals to read")
    write: WriteSignals = setting(WriteSignals(), "The signals to send")
    topics: dict[str, CarriedTopic] = setting({}, "Other topics to carry, under any names")


@dataclass(frozen=True, kw_only=True)
class CanSettings(SignalMap):
    """The bus, the DBC file and the signals."""

    pack: Pack = setting(Pack(), "The pack on the bus")
    dbc_file: str = setting(REQUIRED, "The DBC file of the frames, or a preset: pylontech, elcon")
    interface: str = setting("virtual", "A python-can interface, such as socketcan or pcan")
    channel: str = setting("can0", "The interface's channel")
    fd: bool = setting(False, "The bus carries CAN FD frames")


def named(names: str | tuple[str, ...]) -> tuple[str, ...]:
    """List the signals that a setting names."""
    names = (names,) if isinstance(names, str) else names
    return tuple(name for name in names if name and name.strip().lower() != NONE)
