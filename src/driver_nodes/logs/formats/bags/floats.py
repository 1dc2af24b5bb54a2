"""Bags whose battery is on std_msgs/Float32 or Float64 topics."""

import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from driver_nodes.logs.columns.vocabulary import CURRENT, GLOSSARY, TEMPERATURE, VOLTAGE
from driver_nodes.logs.formats.bags.storage import DamageError, Topic, unpacked
from driver_nodes.logs.formats.long_form import Series, side_by_side
from driver_nodes.logs.log import Log
from driver_nodes.logs.options import LogOptions
from driver_nodes.logs.tabular import log_from_table
from power_common.errors import InputError
from power_common.tables.spool import Spool
from power_common.tables.table import counted, table_of

_CODES = {"Float32": "f", "Float64": "d"}
_BATTERY_NAMES = ("battery", "batt", "bat")


def is_float(topic: Topic) -> bool:
    """Tell a topic of plain numbers."""
    return topic.type.startswith("std_msgs/") and topic.type.rpartition("/")[2] in _CODES


class Floats:
    """Collects the plain topics that could be a battery's. Their time is that of receipt."""

    def __init__(self, options: LogOptions) -> None:
        self._options = options = replace(
            options,
            voltage_column=options.voltage_topic or options.voltage_column,
            current_column=options.current_topic or options.current_column,
            temperature_column=options.temperature_topic or options.temperature_column,
        )
        given = (options.voltage_column, options.current_column, options.temperature_column)
        self._named = {f"/{name.strip('/')}".casefold() for name in (*given, options.topic) if name}
        self._tracks: dict[Topic, tuple[Spool, Spool]] = {}
        self._undecodable = 0

    def announce(self, topic: Topic) -> None:
        """Decide whether to collect a topic."""
        fits = any(GLOSSARY.matches(role, [topic.name]) for role in (VOLTAGE, CURRENT, TEMPERATURE))
        if fits or _leaf(topic.name) in _BATTERY_NAMES or self._is_named(topic.name):
            self._tracks.setdefault(topic, (Spool(), Spool()))

    def add(self, topic: Topic, received_ns: int, payload: bytes) -> None:
        """Take one message."""
        if topic not in self._tracks:
            return
        times_s, values = self._tracks[topic]
        code = _CODES[topic.type.rpartition("/")[2]]
        try:
            if topic.encoding == "ros1":
                (value,) = struct.unpack(f"<{code}", payload)
            else:
                data = unpacked(topic.encoding, payload)
                (value,) = struct.unpack_from(("<" if data[1] else ">") + code, data, 4)
        except (struct.error, DamageError, IndexError):
            self._undecodable += 1
            return
        times_s.append(received_ns / 1e9)
        values.append(value)

    def asked_for(self) -> bool:
        """Tell whether an option names one of these topics."""
        return any(self._is_named(topic.name) for topic in self._tracks)

    def log(self, path: Path, notes: list[str], warnings: list[str]) -> Log | None:
        """Make the log, if a topic is the voltage. `--topic` names that one, or its namespace."""
        series, options = self._series(), self._options
        voltages = [name for name in series if GLOSSARY.matches(VOLTAGE, [name])]
        if options.topic:
            wanted = f"/{options.topic.strip('/')}"
            own = [name for name in series if _absolute(name).endswith(wanted)]
            home = _absolute(own[0]).rpartition("/")[0] if len(own) == 1 else wanted
            series = {name: s for name, s in series.items() if f"{home}/" in _absolute(name)}
            if len(own) == 1 and not options.voltage_column:
                options = replace(options, voltage_column=own[0])
            voltages = [name for name in voltages if name in series]
        bare = [name for name in series if _leaf(name) in _BATTERY_NAMES]
        if not (voltages or options.voltage_column) and len(bare) == 1:
            warnings.append(f"took {bare[0]} as the voltage; confirm that with --voltage-topic")
            options = replace(options, voltage_column=bare[0])
        if not (series and (voltages or options.voltage_column)):
            return None
        if self._undecodable:
            warnings.append(f"left out {counted(self._undecodable, 'message')} that did not decode")
        notes.append("plain topics, each a column, held between its messages and timed by receipt")
        origin = replace(table_of(str(path.resolve()), []), notes=notes, warnings=warnings)
        try:
            log = log_from_table(side_by_side(origin, "time [s]", series), options)
        except InputError as error:
            raise InputError(_about_topics(str(error))) from None
        log.warnings[:] = map(_about_topics, log.warnings)
        log.topics.update({f"{role}_topic": name for role, name in log.headings.items()})
        return log

    def _series(self) -> dict[str, Series]:
        series = {}
        for topic, (times, values) in self._tracks.items():
            if len(times_s := times.array()):
                numbers = np.arange(1, len(times_s) + 1, dtype=np.int32)
                series[topic.name] = Series(times_s, values.array(), numbers)
        return series

    def _is_named(self, name: str) -> bool:
        return _absolute(name).casefold().endswith(tuple(self._named))


def _about_topics(message: str) -> str:
    return re.sub(r"--(voltage|current|temperature)-column", r"--\1-topic", message)


def _absolute(name: str) -> str:
    return f"/{name.lstrip('/')}"


def _leaf(name: str) -> str:
    return name.rpartition("/")[2].casefold()
