"""From CAN frames to samples, a BMS's limits and a charger's state."""

from math import inf, isnan, nan

from driver_nodes.can.database import Database, Frame
from driver_nodes.can.readings import Reading, Readings, first_stale, is_set, latest, raised
from driver_nodes.can.settings import SLOW_TIMEOUT_S, TIMEOUT_S, CanSettings, named
from driver_nodes.can.topics import read_topics
from power_common.errors import InputError
from power_common.signals.battery import Battery, Link
from power_common.signals.bms import BmsLimits, BmsRequest
from power_common.signals.charging import ChargerState
from power_common.tables.units import CURRENT, FRACTION, TEMPERATURE, VOLTAGE, Units


class Receiver:
    """Keeps the latest readings, and gives a sample only while all of them are fresh."""

    def __init__(self, settings: CanSettings, database: Database) -> None:
        self._readings = Readings(database)
        fast_s = settings.timeout_s or TIMEOUT_S
        slow_s = self._slow_s = settings.slow_timeout_s or SLOW_TIMEOUT_S

        def watch(key: str, units: Units | None = None, timeout_s: float = slow_s) -> list[Reading]:
            names = getattr(settings.read, key)
            return self._readings.watch(f"read.{key}", names, units, timeout_s)

        def optional(key: str, units: Units | None = None) -> list[Reading]:
            names = getattr(settings.read, key)
            return self._readings.watch(f"read.{key}", names, units, slow_s, optional=True)

        self._voltage = watch("voltage", VOLTAGE, fast_s)
        self._current = watch("current", CURRENT, fast_s)
        self._present = watch("present", None, fast_s)
        self._link = watch("link_voltage", VOLTAGE, fast_s)
        self._temperature = optional("temperature", TEMPERATURE)
        self._cells_v = watch("cell_voltages", VOLTAGE)
        self._cells_c = watch("cell_temperatures", TEMPERATURE)
        self._soc = optional("soc", FRACTION)
        self.pacing = self._voltage + self._current or self._cells_v
        self._pack = self.pacing + self._present + self._temperature + self._cells_v + self._cells_c

        self._charge_a = optional("charge_limit", CURRENT)
        self._discharge_a = optional("discharge_limit", CURRENT)
        self._charge_v = optional("charge_voltage", VOLTAGE)
        self._discharge_v = optional("discharge_voltage", VOLTAGE)
        self._may_charge, self._may_discharge = (
            optional("charge_enable"),
            optional("discharge_enable"),
        )
        self._charge_alarms = optional("charge_alarms")
        self._discharge_alarms = optional("discharge_alarms")
        self._limits = [
            *(self._charge_a + self._charge_v + self._may_charge + self._charge_alarms),
            *(self._discharge_a + self._discharge_v + self._may_discharge + self._discharge_alarms),
        ]
        self._awaited = self._limits + self._temperature
        self._first_frame_s = inf
        self._timed_out: list[Reading] = []
        self._wants_charge = optional("charge_requests")
        self._wants_full = optional("full_charge_request")

        self._mains, self._no_mains = watch("mains"), watch("no_mains")
        self._ambient = watch("ambient", TEMPERATURE)
        self._available = watch("available_current", CURRENT)
        self._load = watch("load_current", CURRENT)
        self._faults = watch("charger_faults")
        self._charger = [
            *(self._mains + self._no_mains + self._faults),
            *(self._ambient + self._available + self._load),
        ]
        self._warnings = optional("warnings")
        self.topics = read_topics(settings, self._readings, fast_s)

        self.has_pack, self.has_link = bool(self._pack), bool(self._link)
        self.has_limits = bool(self._limits)
        self.has_requests = bool(self._wants_charge + self._wants_full)
        # With no signal for mains it is taken to be there, unless `read.mains` is 'none'.
        write = settings.write
        commands = bool(named((write.current, write.enable, write.disable)))
        assumes_mains = not settings.read.mains and (self.has_pack or commands)
        self.has_charger = bool(self._charger) or assumes_mains
        self._check(settings.pack.series)

    def _check(self, series: int) -> None:
        if (self._pack or self._soc) and not (self._voltage or self._cells_v):
            raise InputError("read: name the 'voltage' signal, or the 'cell_voltages'")
        if len(self._cells_v) not in (0, series):
            raise InputError(
                f"read.cell_voltages names {len(self._cells_v)} signals for {series} cells in "
                "series; name one for each, or correct the pack's 'series'"
            )

    @property
    def messages(self) -> set[str]:
        """The names of the messages that are read."""
        return self._readings.messages

    def take(self, time_s: float, frame: Frame) -> str:
        """Take in a frame. Give its message's name if it cannot be decoded."""
        invalid = self._readings.take(time_s, frame)
        if self._awaited and any(r.raw is not None for r in self.pacing or self._limits):
            self._first_frame_s = min(self._first_frame_s, time_s)
            self._awaited = [r for r in self._awaited if r.raw is None and not r.unsent]
        return invalid

    def _stop_waiting(self, time_s: float) -> None:
        """Do without the optional signals that a BMS has not sent within the slow timeout."""
        if self._awaited and time_s >= self._first_frame_s + self._slow_s:
            self._timed_out, self._awaited = self._awaited, []
            for reading in self._timed_out:
                reading.unsent = True

    def missing_messages(self) -> list[str]:
        """Name the messages of those signals, for as long as they have not come."""
        return list(dict.fromkeys(r.field.message.name for r in self._timed_out if r.unsent))

    def stale_pack_signal(self, time_s: float) -> str:
        """Name a signal of the pack that has not come in time, or give ''."""
        return first_stale(self._pack, time_s) or first_stale(self._limits, time_s)

    def stale_charger_signal(self, time_s: float) -> str:
        """Name a signal of the charger that has not come in time, or give ''."""
        return first_stale(self._charger, time_s)

    def is_unplugged(self, time_s: float) -> bool:
        """Tell whether a charger that is powered from its mains has stopped sending."""
        return bool(self._no_mains) and not any(r.is_fresh(time_s) for r in self._charger)

    def charger_faults(self, time_s: float) -> list[str]:
        """Name the faults that the charger reports."""
        return raised(r for r in self._faults if r.is_fresh(time_s))

    def warnings(self, time_s: float) -> list[str]:
        """Name the warnings that any device reports."""
        return raised(r for r in self._warnings if r.is_fresh(time_s))

    def battery(self, time_s: float) -> Battery | None:
        """Give a sample if there is a new one. Its current is the mean since the one before.

        The first samples wait for the BMS's limits, so that no permit is given without them.
        """
        self._stop_waiting(time_s)
        new = any(reading.count for reading in self.pacing)
        means = {reading: reading.take_mean() for reading in self.pacing}
        if not new or self._awaited or first_stale(self._pack, time_s):
            return None
        return Battery(
            time_s,
            latest(self._voltage),
            means[self._current[0]] if self._current else nan,
            latest(self._temperature),
            tuple(reading.value for reading in self._cells_v),
            tuple(reading.value for reading in self._cells_c),
            present=is_set(self._present),
            soc=nan if first_stale(self._soc, time_s) else latest(self._soc),
        )

    def limits(self, time_s: float) -> BmsLimits | None:
        """Give the BMS's limits while any of its frames comes.

        Where only some of its frames are missing, their last values stand, and charge is barred.
        """
        self._stop_waiting(time_s)
        if not any(reading.is_fresh(time_s) for reading in (*self._limits, *self.pacing)):
            return None
        missing = [f"no fresh {name}" for name in [first_stale(self._limits, time_s)] if name]
        ceilings = [r for r in self._charge_a + self._charge_v if not r.unsent]
        missing = missing or [f"no value of {r.field.name}" for r in ceilings if isnan(r.value)]
        forbids_discharge = any(r.raw is not None and not is_set([r]) for r in self._may_discharge)
        return BmsLimits(
            time_s,
            abs(latest(self._charge_a)),
            abs(latest(self._discharge_a)),
            latest(self._charge_v),
            latest(self._discharge_v),
            is_set(self._may_charge) and not (missing or raised(self._charge_alarms)),
            not (forbids_discharge or raised(self._discharge_alarms)),
            (*raised(self._charge_alarms + self._discharge_alarms), *missing),
        )

    def request(self, time_s: float) -> BmsRequest | None:
        """Give the BMS's requests for a charge, while they are fresh."""
        if not any(reading.is_fresh(time_s) for reading in self._wants_charge + self._wants_full):
            return None
        return BmsRequest(time_s, bool(raised(self._wants_charge)), bool(raised(self._wants_full)))

    def link(self, time_s: float) -> Link | None:
        """Give the link's voltage, while it is fresh."""
        return None if first_stale(self._link, time_s) else Link(time_s, latest(self._link))

    def charger(self, time_s: float) -> ChargerState | None:
        """Give the charger's state, while it is fresh. A faulty one has no current to offer."""
        if self.is_unplugged(time_s):
            return ChargerState(time_s, mains=False)
        if self.stale_charger_signal(time_s):
            return None
        return ChargerState(
            time_s,
            is_set(self._mains) and not raised(self._no_mains),
            latest(self._ambient),
            0.0 if self.charger_faults(time_s) else latest(self._available),
            latest(self._load),
        )
