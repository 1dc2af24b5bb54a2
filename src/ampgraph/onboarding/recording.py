"""A driver's messages, received live or read from a log."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from driver_nodes.logs import Log, LogOptions, read_log
from driver_nodes.logs.checks.no_data_codes import blank_unknowns
from power_common.circuit import Array
from power_common.signals.battery import Battery

_CHANNEL = "can0"
_STAMP_RATES = (0.5, 2.0)
_READINGS = {
    "voltage_topic": attrgetter("voltage_v"),
    "current_topic": attrgetter("current_a"),
    "temperature_topic": attrgetter("temperature_c"),
}

Received = list[tuple[float, Any]]
"""A topic's samples or numbers, each with the time at which it came."""


@dataclass(frozen=True)
class Recording:
    """A driver's numbers with its own sign, and in its own units unless `is_converted`."""

    log: Log
    topics: dict[str, str] = field(default_factory=dict)
    """By the setting of `sensing` that names each."""
    last: Battery | None = None
    """The last BatteryState, for what a driver claims besides its readings."""
    has_sound_stamps: bool = True
    is_converted: bool = False
    bridge: dict[str, Any] | None = None
    """The settings of the CAN bridge that reads such frames."""

    @property
    def period_s(self) -> float:
        """The usual time between two samples, or NaN."""
        steps_s = np.diff(self.log.time_s)
        return float(np.median(steps_s[steps_s > 0.0])) if (steps_s > 0.0).any() else np.nan


def from_file(path: Path, options: LogOptions) -> Recording:
    """Read a log, a bag or a CAN log. A table has no topics, so the options may name them."""
    options = dataclasses.replace(options, discharge_positive=False)
    if options.dbc is not None:
        return _from_frames(path, options)
    log = read_log(path, options)
    if last := log.last_message:
        return Recording(log, log.topics, last, last.time_s in (0.0, log.time_s[-1]))
    if log.topics:  # plain ones, whose numbers the rig will get unconverted
        as_sent = dataclasses.replace(
            options, voltage_unit="V", current_unit="A", temperature_unit="C"
        )
        log = read_log(path, as_sent)
        return Recording(log, log.topics)
    return Recording(log, named_topics(options), is_converted=True)


def named_topics(options: LogOptions) -> dict[str, str]:
    """Give the topics that the options name."""
    return {key: name for key in ("topic", *_READINGS) if (name := getattr(options, key))}


def _from_frames(path: Path, options: LogOptions) -> Recording:
    from driver_nodes.can.log import decode_can_log  # noqa: PLC0415 - it needs python-can
    from driver_nodes.can.presets import locate_dbc, presets  # noqa: PLC0415

    # A unit that the DBC file lacks is applied by `sensing`, as for any driver.
    as_sent = dataclasses.replace(
        options, voltage_unit=None, current_unit=None, temperature_unit=None
    )
    log, own = decode_can_log(path, as_sent)
    dbc = locate_dbc(options.dbc or "")
    bridge = {
        "dbc_file": dbc.stem if dbc in presets().values() else str(dbc.resolve()),
        "interface": "socketcan",
        "channel": options.instance if (options.instance or "")[:1].isalpha() else _CHANNEL,
    }
    return Recording(log, bridge=bridge | own)


def join_topics(topics: dict[str, str], received: dict[str, Received]) -> Recording:
    """Join what came on `topic`, a BatteryState or a voltage, and on other topics of `sensing`."""
    name = topics["topic"]
    time_s = np.array([at for at, _ in received["topic"]])
    samples = [value for _, value in received["topic"]]
    last = samples[-1] if isinstance(samples[-1], Battery) else None
    if last is None:
        samples = [Battery(0.0, voltage_v) for voltage_v in samples]
        topics = {"voltage_topic" if key == "topic" else key: topics[key] for key in topics}
    voltage_v, current_a, temperature_c = (
        _nearest(received[key], time_s) if key in received else np.array([*map(read, samples)])
        for key, read in _READINGS.items()
    )
    log = Log(
        name,
        time_s,
        voltage_v,
        current_a,
        temperature_c,
        cell_voltages_v=_table([sample.cell_voltages_v for sample in samples]),
        cell_temperatures_c=_table([sample.cell_temperatures_c for sample in samples]),
        serials=[sample.serial for sample in samples],
        locations=[sample.location for sample in samples],
    )
    blank_unknowns(log)
    stamped_s = samples[-1].time_s - samples[0].time_s
    keeps_time = _STAMP_RATES[0] < stamped_s / np.ptp(time_s) < _STAMP_RATES[1]
    return Recording(log, topics, last, keeps_time or not samples[-1].time_s)


def _nearest(received: Received, time_s: Array) -> Array:
    """Give, for each time, the reading that came nearest to it."""
    at_s, values = np.array(received).T
    found: Array = values[np.searchsorted((at_s[1:] + at_s[:-1]) / 2.0, time_s)]
    return found


def _table(rows: Sequence[tuple[float, ...]]) -> Array | None:
    """Give a row for each sample, NaN where its length is unusual."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    return np.array([r if len(r) == usual else (np.nan,) * usual for r in rows]) if usual else None
