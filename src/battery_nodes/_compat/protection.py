"""Protection's parts as they were before the fault table: adapters that answer in words."""

from math import inf

from battery_nodes._compat.findings import Finding, Withheld, as_findings
from battery_nodes.protection.checks import overrun
from battery_nodes.protection.checks.bms import BmsCheck
from battery_nodes.protection.checks.cell_count import CellCountCheck
from battery_nodes.protection.checks.cell_monitors import SoftShortMonitor, TemperatureRiseMonitor
from battery_nodes.protection.checks.cell_type import CellTypeCheck
from battery_nodes.protection.checks.offset import CurrentOffset
from battery_nodes.protection.checks.pack_checks import PackChecks
from battery_nodes.protection.checks.sources import SourceCheck
from battery_nodes.protection.checks.window import Window
from battery_nodes.protection.contactors import ContactorSequence
from battery_nodes.protection.limits import Extremes, LimitMonitor, TieredLimit
from battery_nodes.protection.readings import WorstReadings
from battery_nodes.protection.reclose import Recloser
from battery_nodes.protection.settings import ProtectionSettings
from battery_nodes.protection.trips import TRIP_NAMES, Trips
from power_common.cell import Pack
from power_common.cell.limits import Tiers
from power_common.current import CHARGE
from power_common.faults import protection as faults
from power_common.faults.monitor import FaultMonitor
from power_common.faults.row import Fault, Level, Reaction, Report
from power_common.signals.battery import Battery, Permit
from power_common.signals.bms import BmsLimits

LIVE_LINK = TRIP_NAMES[faults.LINK_LIVE.id]


class _Timed(FaultMonitor):
    """Applies the table's delays, which these classes applied themselves."""

    def findings(self, dt_s: float, reports: list[Report]) -> list[Finding]:
        self.advance(dt_s, reports)
        return as_findings(self.active)


class Limit(TieredLimit):
    """Three tiers on one quantity, known by a name."""

    def __init__(
        self,
        name: str,
        tiers: Tiers,
        direction: float,
        debounce_s: float,
        *,
        harmless_at_rest: bool,
    ) -> None:
        fault = Fault(name, Level.WARN, Reaction.LIMIT, "{value:g}")
        super().__init__(fault, tiers, direction, debounce_s, harmless_at_rest=harmless_at_rest)

    @property
    def name(self) -> str:
        """What is wrong, in a few words."""
        return TRIP_NAMES.get(self.fault.id, self.fault.id)

    @property
    def message(self) -> str:
        """Say what is wrong, and what is being done about it."""
        flow = "charge" if self.direction == CHARGE else "discharge"
        return self.name + ("", "", f": {flow} derated", f": no {flow}")[self.tier]


class LimitWatch(LimitMonitor):
    """All the limits of one pack."""

    def __init__(self, pack: Pack, rest_a: float) -> None:
        super().__init__(pack, rest_a)
        for limit in self.limits:
            limit.__class__ = Limit

    is_calm = LimitMonitor.is_clear

    def update(self, now: Extremes, dt_s: float) -> list[str]:
        """Take a sample, and name the limits whose trip is confirmed."""
        return [TRIP_NAMES[limit.fault.id] for limit in self.check(now, dt_s)]

    def messages(self) -> list[str]:
        """Say which limits have been reached, the highest tier first."""
        return [limit.message for limit in self.reached() if isinstance(limit, Limit)]

    def lasting(self) -> list[str]:
        """Name the limits that are still passed, but for undervoltage."""
        passed = (x for x in self.limits if x.beyond and x is not self.low_voltage)
        return [TRIP_NAMES[limit.fault.id] for limit in passed]


class Overrun(overrun.Overrun):
    """`lasted_s` is None while the current keeps to its permit."""

    lasted_s: float | None = None

    def update(self, current_a: float, permit: Permit, past_trip: bool, dt_s: float) -> None:
        """Take a current."""
        super().update(current_a, permit, past_trip, dt_s)
        lasted_s = 0.0 if self.lasted_s is None else self.lasted_s + dt_s
        self.lasted_s = lasted_s if self.present else None


class Breaker(Recloser):
    """`opened` says why the pack is held open, and `trips` why it is latched."""

    def __init__(self, settings: ProtectionSettings, watch: LimitWatch) -> None:
        self._offset = CurrentOffset(settings)
        super().__init__(settings, watch)

    def reset(self) -> None:
        """Close, and forget the earlier openings."""
        super().reset()
        self._timed, self._found = _Timed(), list[Finding]()

    @property
    def zero_a(self) -> float:
        """What the current sensor read while the pack was open."""
        return self._offset.zero_a

    @property
    def trips(self) -> list[str]:
        """The causes that are latched."""
        return self.latched.names

    @trips.setter
    def trips(self, causes: list[str]) -> None:
        self.latched = Trips.named(causes)

    @property
    def overrun(self) -> bool:
        """Whether the last current was over its permit."""
        return self.excess.present

    @property
    def opened(self) -> Finding | None:
        """Why the pack is held open."""
        return next((x for x in self._found if x.withheld is Withheld.OPEN), None)

    @property
    def finding(self) -> Finding | None:
        """What there is to say, short of a trip."""
        return self.opened or next(iter(self._found), None)

    def latch(self, cause: str) -> None:
        """Add a trip."""
        if cause:
            self.trips = [*self.trips, cause]

    def update(
        self, now: Extremes, permit: Permit, passed: list[Limit], mains: bool | None, dt_s: float
    ) -> None:
        """Take a sample, the permit under which it was taken, and the limits that it confirms."""
        if self.opened:
            self._offset.measure_zero(now.current_a + self.zero_a, self.since_s + dt_s)
        reports = self.check(now, permit, list(passed), mains, dt_s)
        self._found = self._timed.findings(dt_s, reports + self._offset.reports())


class Sequencer(ContactorSequence):
    """Closes each side alone first: if the link then rises, the other side is welded."""

    def update(self, close: bool, link_v: float, pack_v: float, dt_s: float) -> str:
        """Move toward closed or open, and name the fault that stops it, if any."""
        report = self.step(close, link_v, pack_v, dt_s)
        return TRIP_NAMES[report.fault.id] if report else ""


class Readings(WorstReadings):
    """Takes the worse of the taps and the pack's voltage."""

    @property
    def missing(self) -> list[Finding]:
        """What the last sample lacked."""
        return as_findings(self.reports)


class Sources(SourceCheck):
    """Whose samples these are."""

    def __init__(self, series: int, capacity_ah: float) -> None:
        super().__init__(series, capacity_ah)
        self._timed = _Timed()
        self.finding: Finding | None = None

    def update(self, sample: Battery, dt_s: float) -> bool:
        """Take a sample, and tell whether it is of another pack than the last."""
        self.finding = next(reversed(self._timed.findings(dt_s, self.check(sample, dt_s))), None)
        return self.new_serial and not self.finding


class BmsWatch(BmsCheck):
    """A pack's own BMS."""

    @property
    def bounds(self) -> tuple[float, float, float]:
        """On the charge current, the discharge current and the voltage."""
        return self.limits.charge_a, self.limits.discharge_a, self.limits.voltage_v

    def update(self, limits: BmsLimits | None, voltage_v: float) -> list[Finding]:
        """Take what the BMS says, or None, and the pack's voltage."""
        return as_findings(self.check(limits, voltage_v))


class CellCount(CellCountCheck):
    """Plausibility of `series`."""

    def update(self, now: Window, mains: bool | None) -> list[Finding]:
        """Take a window."""
        return as_findings(self.check(now, mains))


class CellKind(CellTypeCheck):
    """Plausibility of a lithium pack's size and chemistry."""

    def update(self, now: Window) -> list[Finding]:
        """Take a window."""
        return as_findings(self.check(now))


class LeakWatch(SoftShortMonitor):
    """Finds a cell with a soft short."""

    def update(self, now: Window, bleeding: bool) -> list[Finding]:
        """Take a window, and whether balancing resistors disturb it."""
        return as_findings(self.check(now, bleeding))


class HeatWatch(TemperatureRiseMonitor):
    """Finds a quick temperature rise."""

    def __init__(self, pack: Pack) -> None:
        super().__init__(pack)
        self._timed = _Timed()

    def update(self, now: Window) -> list[Finding]:
        """Take a window."""
        return self._timed.findings(now.span_s, self.check(now))


class Witnesses(PackChecks):
    """The checks that need more than one sample."""

    def __init__(self, settings: ProtectionSettings) -> None:
        super().__init__(settings)
        self._timed = _Timed()
        self.found: list[Finding] = []

    def update(
        self,
        sample: Battery,
        now: Extremes,
        dt_s: float,
        mains: bool | None,
        bleeding: bool,
        resolution_v: float = inf,
    ) -> None:
        """Take a sample that has a voltage."""
        super().update(sample, now, dt_s, mains, bleeding, resolution_v)
        self.found = self._timed.findings(dt_s, self.reports)

    proven = PackChecks.suspected
