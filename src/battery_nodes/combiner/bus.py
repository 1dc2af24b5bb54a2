"""The packs as one battery: its permit, its charge request, and each pack's command."""

from collections.abc import Iterator
from math import inf, isfinite, nan
from statistics import median

from battery_nodes.combiner.division import Division
from battery_nodes.combiner.requests import joint_request
from battery_nodes.combiner.settings import CombinerSettings
from battery_nodes.combiner.slot import Slot
from battery_nodes.combiner.switching import Switching
from power_common.current import DISCHARGE, FLOW_RATE
from power_common.debounce import Debounce
from power_common.faults import combiner as faults
from power_common.faults.monitor import HEALTHY, FaultMonitor
from power_common.faults.row import Report
from power_common.operating_limits import NO_CHARGE, UNLIMITED, OperatingLimits, tightest
from power_common.signals.battery import Permit
from power_common.signals.charging import ChargeRequest
from power_common.signals.parallel import JoinCommand

_SENSOR_AGREEMENT = 0.03  # two sensors on one bus agree this well
_LEAK_RATE = 0.05
_OVERLOAD, _OVERLOAD_S = 1.25, 2.0
_MISSING_STEP_S = 0.1  # stamps stand still when every sample has stopped


class Bus:
    """Update the `slots`, then call `update`, and read the results."""

    def __init__(self, settings: CombinerSettings) -> None:
        self.slots = [Slot(pack) for _, pack in sorted(settings.packs.items())]
        self._switching = None
        if settings.switched:
            share = settings.inrush_share
            self._switching = Switching(self.slots, share, hand_over=settings.hand_over)
        self._overloads = {slot: Debounce(0.0, _OVERLOAD_S) for slot in self.slots}
        self._monitor = FaultMonitor()
        self._time_s = nan
        self.on_bus: list[Slot] = []
        self._hands_over = settings.switched and settings.hand_over
        self.health = HEALTHY
        self.permit, self.request = Permit(0.0), ChargeRequest(0.0, "idle")
        self.commands: dict[Slot, JoinCommand] = {}

    @property
    def able(self) -> list[Slot]:
        """The packs that can deliver: those on the bus, and those that will get onto it."""
        if not self._switching and not self.permit.discharge_a > 0.0:
            return []
        return [
            slot
            for slot in self.slots
            if slot.offer.discharge_a > 0.0 and (slot in self.on_bus or self._will_join(slot))
        ]

    def _will_join(self, slot: Slot) -> bool:
        """Driving lowers the bus to a pack under it. One over it needs a handover."""
        is_under = any(slot.offer.voltage_v < other.offer.voltage_v for other in self.on_bus)
        return bool(self._switching) and (self._hands_over or is_under or not self.on_bus)

    def update(self, time_s: float) -> None:
        """Take a step."""
        dt_s, self._time_s = time_s - self._time_s, time_s
        if not dt_s > 0.0:
            dt_s = 0.0 if any(slot.is_measured for slot in self.slots) else _MISSING_STEP_S
        if switching := self._switching:
            switching.update(dt_s)
            self.on_bus = switching.on_bus
            is_unwatched = any(x.is_closed and not x.is_measured for x in switching.chosen)
            unknown = NO_CHARGE if is_unwatched or not switching.is_settled else UNLIMITED
        else:
            self.on_bus, unknown = self._wired(), UNLIMITED
        division = Division([slot.offer for slot in self.on_bus])
        self.health = self._monitor.advance(dt_s, self._faults(division.voltage_v))
        reactions = (report.limits for report in self._monitor.active)
        changes = (self._until_opened(), self._until_closed(switching)) if switching else ()
        causes = division.limits(), unknown, self._if_overloaded(dt_s)
        limits = tightest(*causes, *changes, *reactions)
        self.permit = self._permit(limits)
        self.request, shares_a = joint_request(time_s, self.slots, self.on_bus, division)
        if not limits.charge_a > 0.0 and any(slot.wants_charge for slot in self.on_bus):
            self.request = self._stopped(self.request)
            shares_a = dict.fromkeys(self.on_bus, 0.0)
        self._hold_request()
        self.commands = self._commands(division.voltage_v, shares_a)

    def _hold_request(self) -> None:
        """Keep the request within the permit, but for what the managers have seen a load take."""
        asked_a, permit = self.request.current_a, self.permit
        own_a = permit.clamp(asked_a)
        loads_a = (x.request.load_a for x in self.on_bus if x.request and x.request.load_a > 0.0)
        load_a = min(asked_a - own_a, sum(loads_a, 0.0)) if own_a > 0.0 else 0.0
        self.request = self.request._replace(current_a=own_a + load_a, load_a=load_a)
        if load_a > 0.0:
            self.permit = permit._replace(charger_a=own_a + load_a)

    def _stopped(self, request: ChargeRequest) -> ChargeRequest:
        """Wired packs are all as full as they get once the BMS of one has ended its charge."""
        vetoes = [x for x in self.slots if x.offer.state != "absent" and not x.offer.charge_a > 0.0]
        ends = {x: x.request for x in vetoes if x.request and x.request.stage == "done"}
        if self._switching or not ends or len(ends) < len(vetoes):
            return request._replace(stage="wait", reason=self.permit.reason)
        slot, end = ends.popitem()
        return request._replace(stage="done", reason=f"{slot.name}: {end.reason}")

    def _wired(self) -> list[Slot]:
        """A pack is off the bus if it is idle at another voltage, as when its BMS has opened."""
        measured = [slot for slot in self.slots if slot.is_measured]
        working_v = [x.offer.voltage_v for x in measured if x.offer.discharge_a > 0.0]
        bus_v = median(known_v) if (known_v := list(filter(isfinite, working_v))) else nan
        return [
            slot
            for slot in measured
            if slot.offer.discharge_a > 0.0
            or not abs(slot.offer.voltage_v - bus_v) > _SENSOR_AGREEMENT * bus_v
            or not abs(slot.offer.current_a) < FLOW_RATE * slot.pack.capacity_ah
        ]

    def _faults(self, bus_v: float) -> Iterator[Report]:
        serials: dict[str, list[str]] = {}
        for slot in self.slots:
            offer, name = slot.offer, slot.name
            serials.setdefault(offer.serial, []).append(name)
            if self._switching:
                is_on = abs(offer.voltage_v - bus_v) < _SENSOR_AGREEMENT * bus_v
                is_charged = offer.current_a > _LEAK_RATE * slot.pack.capacity_ah
                if is_on and is_charged and not (slot.is_closed or offer.was_closed):
                    yield faults.PACK_NOT_ISOLATED(pack=name, current_a=offer.current_a)
            elif len(self.slots) > 1 and offer.state != "absent":
                if not offer.charge_a > 0.0:
                    yield faults.PACK_STOPS_CHARGE(pack=name)
                if slot in self.on_bus and not offer.discharge_a > 0.0:
                    yield faults.PACK_STOPS_DISCHARGE(pack=name)
            if not (slot.is_available or slot in self.on_bus):
                yield faults.PACK_UNAVAILABLE(pack=name, state=offer.state)
        for serial, names in serials.items():
            if serial and len(names) > 1:
                yield faults.SERIAL_SHARED(packs=", ".join(names))
        if not self.on_bus:
            yield faults.NO_PACK_CONNECTED()

    def _until_opened(self) -> OperatingLimits:
        """A pack that is told to leave still takes its share, which must be within its rating."""
        closed = [x for x in self.slots if x.is_closed and x.is_measured]
        if len(closed) == len(self.on_bus):
            return UNLIMITED
        rated_a = [x.pack.ratings.discharge_a for x in closed]
        most_a = Division([x.offer for x in closed]).bound(DISCHARGE, rated_a).current_a
        return OperatingLimits(discharge_a=most_a, peak_discharge_a=most_a)

    def _until_closed(self, switching: Switching) -> OperatingLimits:
        """A pack was chosen at the present load. More would deepen the sag that it closes into."""
        closing = [x for x in switching.chosen if x.is_measured and not x.is_closed]
        if not (closing and self.on_bus):
            return UNLIMITED
        closing_ohm, most_a = min(x.offer.inrush_ohm for x in closing), 0.0
        for slot in self.on_bus:
            offer = slot.offer
            slow_ohm = offer.resistance_ohm - offer.inrush_ohm
            if not (slow_ohm > 0.0 and offer.inrush_ohm > 0.0 and closing_ohm > 0.0):
                return UNLIMITED
            sag_v = slot.pack.ratings.charge_a * (offer.inrush_ohm + closing_ohm)
            most_a += max(0.0, -offer.current_a) + sag_v / slow_ohm
        return OperatingLimits(discharge_a=most_a, peak_discharge_a=most_a)

    def _if_overloaded(self, dt_s: float) -> OperatingLimits:
        """A pack that is far over its limit may be alone: a pulled pack's last sample stands."""
        most_a = inf
        for slot in self.on_bus:
            offer = slot.offer
            is_over = -offer.current_a > _OVERLOAD * offer.pulse_discharge_a
            if self._overloads[slot].update(is_over, dt_s):
                most_a = min(most_a, offer.discharge_a)
        return OperatingLimits(discharge_a=most_a, peak_discharge_a=most_a)

    def _permit(self, limits: OperatingLimits) -> Permit:
        states = {slot.offer.state for slot in self.slots}
        is_closed = any(slot.is_closed for slot in self.slots)
        state = "tripped" if states - {"absent"} == {"tripped"} else "open"
        reasons = [self.health.message] if self.health.level else []
        reasons += [f"{x.name}: {x.offer.reason}" for x in self.on_bus if x.offer.reason]
        if not (reasons or (limits.charge_a > 0.0 and limits.discharge_a > 0.0)):
            reasons = ["Packs are joining, leaving or levelling out"]
        ids = (fault for slot in self.slots for fault in slot.offer.faults)
        return Permit(
            self._time_s,
            state="closed" if is_closed else state,
            reason=" ".join(reasons),
            negative_closed=is_closed,
            positive_closed=is_closed,
            faults=tuple(dict.fromkeys((*self.health.faults, *ids))),
        ).with_limits(limits)

    def _commands(self, bus_v: float, shares_a: dict[Slot, float]) -> dict[Slot, JoinCommand]:
        """A silent pack gets none, which leaves its contactors as they are."""
        switching = self._switching
        return {
            slot: JoinCommand(
                self._time_s,
                not switching or slot in switching.chosen,
                bus_v,
                switching.waits.get(slot, "") if switching else "",
                shares_a.get(slot, inf),
                is_first=bool(switching and slot in switching.chosen[:1]),
            )
            for slot in self.slots
            if slot.offer.state != "silent"
        }
