"""From `battery_nodes.protection.findings`, which the fault table supersedes."""

from enum import Enum
from math import inf
from typing import NamedTuple

from battery_nodes.protection.trips import TRIP_NAMES
from power_common.faults import protection as faults
from power_common.faults.row import Report


class Withheld(Enum):
    """What a finding takes away, from least to most."""

    NOTHING = "nothing"
    PART = "part of the permit"
    CHARGE = "charge"
    ALL = "both; stays closed"
    OPEN = "both; opens"
    TRIP = "both; **latches**"


class Finding(NamedTuple):
    """A row of the table. The bounds are set by the check that reports it."""

    message: str
    withheld: Withheld
    until: str
    needs_person: bool = False
    charge_a: float = inf
    discharge_a: float = inf
    voltage_v: float = inf

    def of(self, *names: object) -> "Finding":
        """Fill in the message's blanks."""
        return self._replace(message=self.message.format(*names))


_READS = "it reads again"
_SETTINGS = "the settings are mended"

# Readings that are missing, or that sensing has refused.
NO_TEMPERATURE = Finding("no temperature reading: no charge", Withheld.CHARGE, _READS)
NO_CURRENT = Finding("no plausible current: no charge", Withheld.CHARGE, _READS)
NO_TAP = Finding("no plausible voltage for every cell: no charge", Withheld.CHARGE, _READS)
NO_VOLTAGE = Finding("no plausible voltage: no charge", Withheld.CHARGE, _READS)
NO_RESERVE = Finding("no plausible voltage, and the pack may be empty", Withheld.OPEN, _READS)
SILENT = Finding("no data on {}", Withheld.ALL, "samples come; opens after 2 s")
ABSENT = Finding("the pack is absent", Withheld.OPEN, "it is back")
TWO_BATTERIES = Finding(
    "two batteries{} share one topic: no charge", Withheld.CHARGE, "a minute of one alone"
)

# A pack that is not what the settings say.
UNCONFIRMED = Finding(
    "nothing confirms series: {}; set the pack's full_voltage_v from its label",
    Withheld.NOTHING,
    "taps, the label, a BMS, the driver's percentage or the voltage confirm it",
)
UNCONFIRMED_CELL = Finding(
    "with no current, nothing confirms cell; set the pack's full_voltage_v from its label",
    Withheld.NOTHING,
    "the label confirms it, or a voltage too high for LFP",
)
LABEL = Finding(
    "full_voltage_v is not that of series: {} of this cell: no charge",
    Withheld.CHARGE,
    _SETTINGS,
    needs_person=True,
)
FEWER_CELLS = Finding(
    "the driver's percentage suggests series: {}; charging only that far",
    Withheld.PART,
    "the two agree, or the percentage proves to be a constant",
)
STAYS_EMPTY = Finding(
    "the voltage stays that of an empty pack; check series and cell: no charge",
    Withheld.CHARGE,
    f"{_SETTINGS}, or `clear`",
    needs_person=True,
)
MORE_CELLS = Finding(
    "the voltage is too high for series: {}; discharging only as far as more cells can bear",
    Withheld.PART,
    _SETTINGS,
)
LIKE_LFP = Finding(
    "the voltage rises as that of a full LFP cell; check cell; charging only that far",
    Withheld.PART,
    "it holds charge at a voltage that only Li-ion has",
)
SMALL = Finding(
    "the pack answers like a smaller one; check parallel and capacity; charging slowly",
    Withheld.PART,
    "it answers as the cell file says",
)

# A pack that is ill.
LEAKING = Finding("cell {} loses charge at rest", Withheld.NOTHING, "it is level with the others")
HEATING = Finding("the pack is heating quickly: no charge", Withheld.CHARGE, "five calm minutes")

# A BMS.
BMS_ALARM = Finding("the BMS reports: {}", Withheld.NOTHING, "the BMS withdraws it")
BMS_FORBIDS = Finding("the BMS allows no {}", Withheld.PART, "the BMS allows it")
BMS_SILENT = Finding("the BMS has fallen silent: no charge", Withheld.CHARGE, "it is heard again")

# Currents that ignore the permit, and dangers.
OVER_CEILING = Finding("the voltage is over the ceiling: no charge", Withheld.CHARGE, "it is under")
OVERRUN = Finding("current flows against the permit", Withheld.NOTHING, "it stops")
FLOWS_OPEN = Finding(
    "a current was read while open; check the contactor and current_offset_a",
    Withheld.NOTHING,
    "the next opening reads none",
)
FORCED_CHARGE = Finding(
    "opened against a forced charge: {}",
    Withheld.OPEN,
    "5 s, four times longer each time; on mains, 30 minutes while the voltage stays high",
)
FORCED_DISCHARGE = Finding(
    "opened to spare the pack: {}",
    Withheld.OPEN,
    "the cause has gone or mains appears; it also tries now and then, for a charger",
)
TRIPPED = Finding("tripped: {}", Withheld.TRIP, "`clear`, once the cause has gone", True)

FINDINGS = tuple(value for value in dict(vars()).values() if isinstance(value, Finding))

_OF_FAULT = {
    faults.TEMPERATURE_MISSING: NO_TEMPERATURE,
    faults.CURRENT_MISSING: NO_CURRENT,
    faults.CELL_VOLTAGE_MISSING: NO_TAP,
    faults.VOLTAGE_MISSING: NO_VOLTAGE,
    faults.VOLTAGE_TIMEOUT: NO_RESERVE,
    faults.TWO_BATTERIES: TWO_BATTERIES,
    faults.SERIES_UNCONFIRMED: UNCONFIRMED,
    faults.CELL_UNCONFIRMED: UNCONFIRMED_CELL,
    faults.LABEL_MISMATCH: LABEL,
    faults.FEWER_CELLS: FEWER_CELLS,
    faults.STAYS_EMPTY: STAYS_EMPTY,
    faults.MORE_CELLS: MORE_CELLS,
    faults.LFP_SUSPECTED: LIKE_LFP,
    faults.HIGH_RESISTANCE: SMALL,
    faults.SOFT_SHORT: LEAKING,
    faults.TEMPERATURE_RISE: HEATING,
    faults.BMS_ALARM: BMS_ALARM,
    faults.BMS_NO_CHARGE: BMS_FORBIDS.of("charge"),
    faults.BMS_NO_DISCHARGE: BMS_FORBIDS.of("discharge"),
    faults.BMS_TIMEOUT: BMS_SILENT,
    faults.PERMIT_EXCEEDED: OVERRUN,
    faults.CURRENT_WHILE_OPEN: FLOWS_OPEN,
    faults.FORCED_CHARGE: FORCED_CHARGE,
    faults.FORCED_DISCHARGE: FORCED_DISCHARGE,
}


def as_findings(reports: list[Report]) -> list[Finding]:
    """Give each report as the finding that stood for its fault."""
    found = []
    for report in (report for report in reports if report.fault in _OF_FAULT):
        names = (TRIP_NAMES.get(str(x), x) for x in report.readings.values())
        finding, limits = _OF_FAULT[report.fault].of(*names), report.limits
        if finding.withheld is Withheld.PART:
            finding = finding._replace(
                charge_a=limits.charge_a, discharge_a=limits.discharge_a, voltage_v=limits.voltage_v
            )
        found.append(finding)
    return found
