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
        "frozen",  #: The driver repeats its last readings under new stamps
        "silent",  #: The driver publishes nothing
        "temperature_unplugged",  #: The temperature reads −127 °C
        "voltage_unplugged",  #: The voltage reads 0 V
        "current_unplugged",  #: The current reads NaN
        "removed",  #: The pack is absent
        "swapped",  #: The pack has another serial number
        "welded",  #: The positive contactor stays closed
        "welded_negative",  #: The negative contactor stays closed
        "shorted",  #: The link is shorted: a precharge fails, or twice the trip current flows
        "runaway_charger",  #: The rated charge current flows, whatever is commanded
        "leaking_cell",  #: One cell loses charge fast, at `size` in C
        "hot",  #: The surroundings are at 80 °C
        "cold",  #: The surroundings are at −20 °C
        "current_reversed",  #: The current has the other sign
        "current_dead",  #: The current reads zero
        "current_offset",  #: The current is off by `size`, in C
        "voltage_stuck",  #: The pack's voltage stands still
        "voltage_code",  #: The pack's voltage reads `size`
        "tap_stuck",  #: One cell tap stands still
        "tap_loose",  #: Two neighbouring taps read high and low, by `size` volts
        "tap_broken",  #: One tap reads `size` volts, or 0
        "taps_low",  #: All taps read low, by the share `size`
        "probe_missing",  #: A second temperature input has no probe, and reads `size`
        "second_battery",  #: Every other sample is another pack's, `size` volts a cell lower
        "soft_short",  #: One cell loses charge slowly, at `size` in C
        "heating",  #: The cells warm by `size` °C a minute
        "exchanged",  #: The pack's SOC becomes `size`
        "dead_charger",  #: Nothing flows, whatever is commanded
        "unregulated_charger",  #: The charger's ceiling is too high, by the share `size`
        "probe_power_on",  #: The temperature reads `size`
        "probe_offset",  #: The temperature is off by `size`
        "current_wrapped",  #: A discharge reads `size` amperes too high, as an integer wraps
        "current_dropouts",  #: The share `size` of the currents reads 0
        "tap_duplicated",  #: One tap reads the cell before it
        "driver_alarm",  #: The driver sends `size` as `power_supply_health`; 2 is OVERHEAT
        "cell_fuller",  #: One cell's SOC is higher by `size`
        "heater",  #: A parked pack under 10 °C heats itself through the shunt, at `size` in C
        "strings_open",  #: The share `size` of the parallel strings drops out
        "supply_fades",  #: Over 15 minutes, the charger's limit falls to `size` in C
        "link_charged",  #: The link is at the pack's voltage, as after a restart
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
