"""A CAN log as a `Log`: the samples that the bridge would have made of its frames."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from driver_nodes.can.database import Address, Database, Field, Frame
from driver_nodes.can.log_files import read_messages
from driver_nodes.can.log_signals import guess_cells, guess_signal
from driver_nodes.can.presets import MAP_SUFFIX, completed
from driver_nodes.can.receiver import Receiver
from driver_nodes.can.settings import SLOW_TIMEOUT_S, TIMEOUT_S, CanSettings, ReadSignals, named
from driver_nodes.logs.log import Log
from driver_nodes.logs.options import LogOptions
from power_common.cell import Pack
from power_common.errors import InputError, located, unknown
from power_common.settings import as_data
from power_common.signals.battery import Battery
from power_common.signals.bms import BmsLimits
from power_common.tables import progress
from power_common.tables.table import counted
from power_common.tables.units import CURRENT, TEMPERATURE, VOLTAGE, Unit, given_unit, spelling

_UNITS = {"voltage": VOLTAGE, "current": CURRENT, "temperature": TEMPERATURE}
_BURST_S, _BURST_SHARE = 0.1, 0.25
"""Frames that follow a voltage within this time, and this share of its period, go with it."""
_STALE_PERIODS = 3.0
"""A signal is stale after so many of its periods, if the signal map allows less."""


class _Traffic:
    """The data frames of a log that a DBC file describes, kept compactly."""

    def __init__(self, messages: Iterator[Any], known: set[Address]) -> None:
        self.times_s: dict[Address, array[float]] = defaultdict(lambda: array("d"))
        self.channels: dict[Address, set[str]] = defaultdict(set)
        self.unknown_ids: Counter[int] = Counter()
        self._order: list[Address] = []
        self._data, self._lengths = bytearray(), bytearray()
        shared = {address: address for address in known}
        for done, message in enumerate(messages, 1):
            if not done % progress.EVERY:
                progress.report(done)
            if message.is_error_frame or message.is_remote_frame:
                continue
            if address := shared.get((message.arbitration_id, message.is_extended_id)):
                self.times_s[address].append(message.timestamp)
                self.channels[address].add(str(message.channel))
                self._order.append(address)
                self._data += message.data
                self._lengths.append(len(message.data))
            else:
                self.unknown_ids[message.arbitration_id] += 1

    def __iter__(self) -> Iterator[tuple[float, Address, Frame]]:
        times_s = {address: iter(times) for address, times in self.times_s.items()}
        end = 0
        for done, (address, length) in enumerate(zip(self._order, self._lengths, strict=True), 1):
            if not done % progress.EVERY:
                progress.report(done, len(self._order))
            start, end = end, end + length
            frame = Frame(address[0], bytes(self._data[start:end]), address[1])
            yield next(times_s[address]), address, frame

    def period_s(self, field: Field) -> float:
        """Give the usual time between two frames with this signal, or 0 if it came once."""
        pages = len({tuple(s.multiplexer_ids) for s in field.message.signals if s.multiplexer_ids})
        times_s, pages = np.array(self.times_s[field.address]), max(pages, 1)
        steps_s = times_s[pages:] - times_s[:-pages]
        return max(float(np.median(steps_s)), 0.0) if len(steps_s) else 0.0


def read_can_log(path: Path, options: LogOptions) -> Log:
    """Decode a candump, ASC or BLF log by `options.dbc`, a DBC file or a preset."""
    return decode_can_log(path, options)[0]


def decode_can_log(path: Path, options: LogOptions) -> tuple[Log, dict[str, Any]]:
    """Give the log, and the settings beyond the DBC file with which a bridge reads the same."""
    settings = completed(CanSettings(dbc_file=options.dbc or ""))
    database = Database(settings.dbc_file)
    notes: list[str] = []
    warnings: list[str] = []
    messages = read_messages(path, notes, warnings)
    if options.instance is not None:
        messages = _of_channel(path, messages, options.instance)
    traffic = _Traffic(messages, {field.address for field in database.all_fields()})
    with located(path):
        if not traffic.times_s:
            raise InputError(_nothing_known(settings.dbc_file, traffic, warnings))
        read = _signals(settings.read, database, traffic, options, warnings)
        fitted = _fitted(settings, read, database, traffic)
        receiver = Receiver(fitted, database)
        notes += _describe(read, receiver, Path(settings.dbc_file))
        samples, limits = _samples(receiver, traffic, warnings)
        units = [_missing_unit(quantity, read, database, options) for quantity in _UNITS]
    voltage_v, current_a, temperature_c = (
        np.array([getattr(sample, name) for sample in samples]) * unit.scale + unit.offset
        for name, unit in zip(("voltage_v", "current_a", "temperature_c"), units, strict=True)
    )
    cells_v = np.array([sample.cell_voltages_v for sample in samples])
    cells_c = np.array([sample.cell_temperatures_c for sample in samples])
    log = Log(
        str(path),
        np.array([sample.time_s for sample in samples]),
        voltage_v if read.voltage else cells_v.sum(axis=1),
        -current_a if options.discharge_positive else current_a,
        temperature_c if read.temperature or not cells_c.size else np.fmax.reduce(cells_c, axis=1),
        cell_voltages_v=cells_v if cells_v.size else None,
        cell_temperatures_c=cells_c if cells_c.size else None,
        present=np.array([sample.present for sample in samples]) if read.present else None,
        bms=limits if receiver.has_limits else None,
        notes=notes,
        warnings=warnings,
    )
    return log, _beyond(settings, fitted, database)


def _beyond(mapped: CanSettings, fitted: CanSettings, database: Database) -> dict[str, Any]:
    """Give the fitted settings that the signal map, or the defaults, do not hold.

    A mapped signal that the log lacks stays mapped, so that no limit is dropped unnoticed.
    """
    own: dict[str, Any] = {"read": {}}
    for key, names in vars(fitted.read).items():
        usual = database.fields(key, named(getattr(mapped.read, key)))
        if set(named(names)) - {field.name for field in usual}:
            own["read"][key] = as_data(names)
    for key, default_s in (("timeout_s", TIMEOUT_S), ("slow_timeout_s", SLOW_TIMEOUT_S)):
        if (timeout_s := round(getattr(fitted, key), 1)) > (getattr(mapped, key) or default_s):
            own[key] = timeout_s
    return {key: value for key, value in own.items() if value}


def _of_channel(path: Path, messages: Iterator[Any], channel: str) -> Iterator[Any]:
    seen = set()
    for message in messages:
        seen.add(str(message.channel))
        if str(message.channel) == channel:
            yield message
    if channel not in seen:
        raise InputError(f"{path}: --instance: {unknown('channel', channel, seen - {'None'})}")


def _nothing_known(dbc_file: str, traffic: _Traffic, warnings: list[str]) -> str:
    if not traffic.unknown_ids:
        return "; ".join([*warnings, "it holds no data frame; check the recording"])
    common = ", ".join(f"0x{number:X}" for number, _ in traffic.unknown_ids.most_common(8))
    return f"{Path(dbc_file).name} describes none of its frames ({common}); check --dbc"


def _signals(
    mapped: ReadSignals,
    database: Database,
    traffic: _Traffic,
    options: LogOptions,
    warnings: list[str],
) -> ReadSignals:
    """Take each signal from an option, or the signal map, or else by its name and unit."""
    logged = [field for field in database.all_fields() if field.address in traffic.times_s]
    chosen: dict[str, Any] = {}
    absent: dict[str, None] = {}
    is_mapped = bool(named(mapped.voltage) or named(mapped.cell_voltages))
    for key in vars(mapped):
        place, names = f"read.{key}", getattr(mapped, key)
        if key in _UNITS and (given := getattr(options, f"{key}_column")) is not None:
            place, names = f"--{key}-column", given
        elif not is_mapped and key in _UNITS:
            names = guess_signal(key, logged)
        elif not is_mapped and key.startswith("cell_"):
            names = guess_cells(key.removeprefix("cell_").removesuffix("s"), logged)
        fields = database.named(place, names, _UNITS.get(key))
        absent |= {f.message.name: None for f in fields if f.address not in traffic.times_s}
        kept = tuple(f.name for f in fields if f.address in traffic.times_s)
        chosen[key] = "".join(kept) if isinstance(names, str) else kept
    if not (chosen["voltage"] or chosen["cell_voltages"]):
        choices = ", ".join(field.name for field in logged[:12])
        raise InputError(f"no frame has the pack's voltage; give --voltage-column, from {choices}")
    if absent:
        warnings.append(f"it has no {' or '.join(absent)} frame; read without their signals")
    return ReadSignals(**chosen)


def _fitted(
    settings: CanSettings, read: ReadSignals, database: Database, traffic: _Traffic
) -> CanSettings:
    """Give the settings of a bridge that waits as long as this log's frames need."""

    def timeout_s(*names: str | tuple[str, ...]) -> float:
        fields = database.fields("read", [name for some in names for name in named(some)])
        return _STALE_PERIODS * max(map(traffic.period_s, fields), default=0.0)

    fast_s = max(
        settings.timeout_s or TIMEOUT_S, timeout_s(read.voltage, read.current, read.present)
    )
    slow_s = max(settings.slow_timeout_s or SLOW_TIMEOUT_S, timeout_s(*vars(read).values()))
    return CanSettings(
        pack=Pack(series=len(read.cell_voltages) or 1),
        dbc_file=settings.dbc_file,
        timeout_s=fast_s,
        slow_timeout_s=slow_s,
        read=read,
    )


def _describe(read: ReadSignals, receiver: Receiver, dbc: Path) -> Iterator[str]:
    for quantity in _UNITS:
        if name := getattr(read, quantity):
            yield f"{quantity}: {name}"
        if cells := getattr(read, f"cell_{quantity}s", ()):
            yield f"cell {quantity}s: {cells[0]} to {cells[-1]}"
    if receiver.has_limits:
        yield "the BMS's own limits go with each sample"
    else:
        yield f"no limits of a BMS; if it sends any, name them in {dbc.stem}{MAP_SUFFIX}"


def _samples(
    receiver: Receiver, traffic: _Traffic, warnings: list[str]
) -> tuple[list[Battery], list[BmsLimits | None]]:
    samples: list[Battery] = []
    limits: list[BmsLimits | None] = []
    misfits: Counter[str] = Counter()
    stale: Counter[str] = Counter()
    for time_s in _polls(receiver, traffic, misfits):
        if sample := receiver.battery(time_s):
            samples.append(sample)
            limits.append(receiver.limits(time_s))
        elif (name := receiver.stale_pack_signal(time_s)) and samples:
            stale[name] += 1
    problems = [
        f"{name} does not fit the DBC file in {counted(count, 'frame')}"
        for name, count in misfits.items()
    ]
    problems += [f"no fresh {name} in {counted(n, 'sample')}" for name, n in stale.items()]
    if not samples:
        reason = "; ".join(problems) or "its signals never come together"
        raise InputError(f"no whole sample: {reason}; check --dbc")
    warnings += [f"{problem}; left out" for problem in problems]
    return samples, limits


def _polls(receiver: Receiver, traffic: _Traffic, misfits: Counter[str]) -> Iterator[float]:
    """Feed the frames to a receiver, and give the time at which each burst of them has ended."""
    pacing = {reading.field.address: reading.field for reading in receiver.pacing}
    for address, field in pacing.items():
        if len(channels := traffic.channels[address]) > 1:
            raise InputError(
                f"{field.message.name} is on the channels {', '.join(sorted(channels))}; "
                "choose one with --instance"
            )
    periods_s = [period_s for period_s in map(traffic.period_s, pacing.values()) if period_s]
    burst_s = min([_BURST_S, *(_BURST_SHARE * period_s for period_s in periods_s)])
    opened_s = last_s = inf
    for time_s, address, frame in traffic:
        if opened_s < inf and not last_s <= time_s <= opened_s + burst_s:
            yield last_s
            opened_s = inf
        if name := receiver.take(time_s, frame):
            misfits[name] += 1
        elif address in pacing:
            opened_s = min(opened_s, time_s)
        last_s = time_s
    if opened_s < inf:
        yield last_s


def _missing_unit(
    quantity: str, read: ReadSignals, database: Database, options: LogOptions
) -> Unit:
    """Give the unit that an option states for a signal which has none in its DBC file."""
    text, units = getattr(options, f"{quantity}_unit"), _UNITS[quantity]
    if not (text and (name := getattr(read, quantity))):
        return Unit("")
    unit = given_unit(quantity, units, text)
    if not (own := database.field(quantity, name).signal.unit):
        return unit
    if units[spelling(own)] != unit:
        raise InputError(f"--{quantity}-unit {text}: the DBC file has {name} in {own}; correct one")
    return Unit("")
