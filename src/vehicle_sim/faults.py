"""The faults that a scenario injects."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from power_common.settings import REQUIRED, Settings, setting

_SIZE_RANGES = {
    "current_dropouts": (0.0, 1.0),
    "driver_alarm": (0.0, 255.0),
    "strings_open": (0.0, 0.99),
    "supply_fades": (0.0, 50.0),
}
_USUAL_SIZES = {
    "current_offset": 0.1,
    "tap_loose": 1.0,
    "taps_low": 0.04,
    "voltage_code": 65.535,
    "probe_missing": -39.0,
    "second_battery": 0.25,
    "soft_short": 0.01,
    "leaking_cell": 0.5,
    "heating": 4.0,
    "exchanged": 0.9,
    "unregulated_charger": 0.3,
    "probe_power_on": 85.0,
    "probe_offset": -25.0,
    "current_wrapped": 655.36,
    "current_dropouts": 0.3,
    "driver_alarm": 2.0,
    "cell_fuller": 0.25,
    "heater": 0.08,
    "strings_open": 0.75,
    "supply_fades": 0.01,
}


@dataclass(frozen=True, kw_only=True)
class Fault(Settings):
    """Something that goes wrong with a pack, its monitor or its charger for a time."""

    kind: Literal[
        "frozen",
        "silent",
        "temperature_unplugged",
        "voltage_unplugged",
        "current_unplugged",
        "removed",
        "swapped",
        "welded",
        "welded_negative",
        "shorted",
        "runaway_charger",
        "leaking_cell",
        "hot",
        "cold",
        "current_reversed",
        "current_dead",
        "current_offset",
        "voltage_stuck",
        "voltage_code",
        "tap_stuck",
        "tap_loose",
        "tap_broken",
        "taps_low",
        "probe_missing",
        "second_battery",
        "soft_short",
        "heating",
        "exchanged",
        "dead_charger",
        "unregulated_charger",
        "probe_power_on",
        "probe_offset",
        "current_wrapped",
        "current_dropouts",
        "tap_duplicated",
        "driver_alarm",
        "cell_fuller",
        "heater",
        "strings_open",
        "supply_fades",
        "link_charged",
    ] = setting(REQUIRED, "What goes wrong")
    at_s: float = setting(0.0, "When it starts", 0.0)
    for_s: float = setting(1e12, "How long it lasts", 0.0)
    position: int = setting(1, "Which cell, counted from 1, for a fault of one", 1, 1000)
    size: float | None = setting(None, "How bad it is, for kinds that have a size", -1e5, 1e5)

    def problems(self) -> Iterator[str]:
        """A share, a rate or a code is within its range."""
        low, high = _SIZE_RANGES.get(self.kind, (self.amount, self.amount))
        if not low <= self.amount <= high:
            yield f"give {self.kind} a size from {low:g} to {high:g}"

    @property
    def amount(self) -> float:
        """The size, or else the kind's usual one."""
        return _USUAL_SIZES.get(self.kind, 0.0) if self.size is None else self.size

    def index(self, series: int) -> int:
        """Give the cell, counted from 0. A string that is too short has the fault in its last."""
        return min(self.position, series) - 1
