"""The bank control node: the gate between a manager and a bank's switches and converter."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isfinite, isnan

from charger_nodes.nec.inputs import BankInputs, bank_problems
from charger_nodes.nec.polarisation import Polarisation
from charger_nodes.nec.sharing import Branch, branch_of, least_cables_ohm, window_a
from charger_nodes.nec.switchgear import Switchgear, SwitchgearSettings
from charger_nodes.reports import reason_of
from power_common.cell import Pack
from power_common.component import Component
from power_common.entry import run_node
from power_common.faults import charging
from power_common.settings import setting
from power_common.signals.bank import CLOSED, OPEN, BankCommand, BankRequest

_STEP_SHARE, _FIRST_STEP_SHARE = 0.6, 0.3
"""Of the predicted room. The second holds until a new sharing has been measured."""
_NEARLY_ALL = 0.95
_RECHECK_S = 30.0
_KNEE_SOC = 0.2  # below it, a battery sheds its share of a current quickly
_NEAR_LIMIT = ((0.8, 5.0), (0.6, _RECHECK_S), (0.35, 120.0))
"""Above each share of a limit, how long batteries can be expected to share a current as now."""
_AT_KNEE = 0.2  # of those times
_KNEE_STEP_SOC = 0.005
_UNEQUAL_SHARING = 2.0
_HEAVY = 0.5  # of the charge ratings
_JUMP, _AFTER_JUMP_S = 0.25, 2.0  # such a change of current shifts the shares within seconds


@dataclass(frozen=True, kw_only=True)
class BankControlSettings(SwitchgearSettings):
    """The packs, and their switches."""

    packs: dict[str, Pack] = setting({"pack1": Pack()}, "The packs, by name")

    def problems(self) -> Iterator[str]:
        """The packs can be put in parallel."""
        yield from super().problems()
        yield from bank_problems(self.packs)


class BankControl(Component[BankControlSettings]):
    """Works the switches as a manager asks, and keeps each battery within its own permit."""

    commands_power = True

    def __init__(self, settings: BankControlSettings) -> None:
        super().__init__(settings)
        self._request = self.subscribe("bank/request", BankRequest)
        self._inputs = BankInputs(self, settings.packs)
        self._command = self.publish("bank/command", BankCommand)
        self._polarisations = {name: Polarisation(pack) for name, pack in settings.packs.items()}
        self._cables_ohm: dict[str, float] = {}
        self._gear = Switchgear(
            settings, {name: settings.packs[name].capacity_ah for name in sorted(settings.packs)}
        )

    def step(self, time_s: float) -> None:
        """Gate one request."""
        dt_s = self._inputs.update(time_s)
        self._gear.elapse(dt_s)
        self._learn(dt_s)
        request, fault = self._request.value, None
        if request is None:
            fault = self._request.absence()
        elif problem := self._problem(request):
            fault = charging.INVALID_INPUT(problem=problem)
        else:
            self._command.value = self._gate(time_s, request)
        self.set_faults(time_s, fault)
        if fault:
            self.make_safe(time_s, reason_of(fault))

    def make_safe(self, time_s: float, reason: str) -> None:
        """Command no current, and open every switch so that none is exchanged either."""
        self._gear.update({}, (), 0.0)
        switches = (OPEN,) * len(self._gear.switches)
        self._command.value = BankCommand(time_s, switches, steady_for_s=_RECHECK_S, reason=reason)

    def rewind(self) -> None:
        """Start the time over."""
        self._inputs.rewind()

    def _learn(self, dt_s: float) -> None:
        """Follow each battery's polarisation and cable. One that was away may have another."""
        readings = self._inputs.readings
        for name, reading in readings.items():
            self._polarisations[name].update(reading.estimate, dt_s)
        joined = {name: readings[name] for name in self._joined()}
        cables_ohm = self._cables_ohm | least_cables_ohm(self.settings.packs, joined)
        self._cables_ohm = {name: cables_ohm.get(name, 0.0) for name in readings}

    def _joined(self) -> list[str]:
        gear = self._gear
        return [n for n in gear.at(CLOSED) if n in self._inputs.readings and gear.settled(n)]

    def _problem(self, request: BankRequest) -> str:
        if len(request.connect) not in (0, len(self._gear.switches)):
            return "the request is for another number of packs"
        if not (request.min_current_a <= request.max_current_a and isfinite(request.expected_a)):
            return "the request's currents are implausible"
        return ""

    def _gate(self, time_s: float, request: BankRequest) -> BankCommand:
        gear, readings, packs = self._gear, self._inputs.readings, self.settings.packs
        asked = [name for name, on in zip(gear.switches, request.connect, strict=False) if on]
        wanted = [name for name in asked if name in readings]
        # If no requested battery is available, those on the bus stay connected.
        wanted = wanted or [name for name in gear.at(CLOSED) if asked and name in readings]
        branches = self._branches(wanted)
        now_a = self._now_a()
        falling = now_a * request.expected_a < (1.0 - _JUMP) * now_a**2
        gear.update(branches, wanted, request.expected_a, falling=falling)
        switches = tuple(switch.position for switch in gear.switches.values())
        closed, reason = gear.at(CLOSED), "; ".join(self._inputs.left_out)
        if not closed:
            steady_s = self.settings.overlap_s if self._inputs.starting else _RECHECK_S
            return BankCommand(time_s, switches, steady_for_s=steady_s, reason=reason)
        on_bus = gear.on_bus(branches)
        low_a, high_a, widening = self._limits_a(on_bus, request.expected_a)
        expected_a = max(low_a, min(high_a, request.expected_a))
        steady_s = self._steady_for_s(wanted, on_bus, expected_a, widening)
        steady_s = min(steady_s, self._before_knee_s(on_bus, expected_a))
        if expected_a != request.expected_a and not reason:
            reasons = (readings[name].permit.reason for name in closed)
            reason = next(filter(None, reasons), "held to the batteries' limits")
        ceilings_v = [readings[name].permit.voltage_v for name in closed]
        full_v = min(packs[name].ratings.voltage_v for name in closed)
        return BankCommand(
            time_s,
            switches,
            max(low_a, min(high_a, request.min_current_a)),
            max(low_a, min(high_a, request.max_current_a)),
            max(packs[name].model.limits.empty_v * packs[name].series for name in closed),
            0.0 if any(map(isnan, ceilings_v)) else max(0.0, min(full_v, *ceilings_v)),
            request.heater,
            request.outside_battery,
            min(steady_s, request.steady_for_s),
            reason,
        )

    def _limits_a(self, on_bus: list[Branch], expected_a: float) -> tuple[float, float, bool]:
        """Give the converter's limits, and whether the next sample should widen them usefully.

        Cables and age are unknown here, so only part of the predicted room is given out at once.
        """
        low_a, high_a = window_a(on_bus, "permitted", self.settings.current_share)
        reachable_a = max(min(low_a, 0.0), min(max(high_a, 0.0), expected_a))
        if len(closed := self._gear.at(CLOSED)) > 1 and low_a <= high_a:
            # Batteries far apart may need some current to flow, or one would charge the other.
            safe_a = max(low_a, min(high_a, self._now_a()))
            share = _STEP_SHARE if all(map(self._gear.settled, closed)) else _FIRST_STEP_SHARE
            low_a, high_a = (safe_a + share * (end_a - safe_a) for end_a in (low_a, high_a))
        low_a, high_a = min(low_a, 0.0), max(high_a, 0.0)
        return low_a, high_a, not low_a <= _NEARLY_ALL * reachable_a <= high_a

    def _now_a(self) -> float:
        readings = self._inputs.readings
        return sum(readings[n].estimate.current_a for n in self._gear.at(CLOSED) if n in readings)

    def _branches(self, wanted: list[str]) -> dict[str, Branch]:
        """Give those on the bus one voltage, which takes out their cables and sensor offsets."""
        gear, readings = self._gear, self._inputs.readings
        joined = self._joined()
        bus_v = sum(readings[name].estimate.voltage_v for name in joined) / max(1, len(joined))
        return {
            name: branch_of(
                self.settings.packs[name],
                reading,
                bus_v if name in joined else reading.estimate.voltage_v,
            )._replace(polarisation=self._polarisations[name], cable_ohm=self._cables_ohm[name])
            for name, reading in readings.items()
            if name in wanted or gear.switches[name].position != OPEN
        }

    def _steady_for_s(
        self, wanted: list[str], on_bus: list[Branch], expected_a: float, widening: bool
    ) -> float:
        gear = self._gear
        closed = gear.at(CLOSED)
        if widening or self._inputs.starting or any(name not in wanted for name in closed):
            return self.settings.overlap_s
        if len(wanted) == 1:
            return inf
        for share, steady_s in _NEAR_LIMIT:
            low_a, high_a = window_a(on_bus, "tolerated", share)
            if not low_a <= expected_a <= high_a:
                if abs(expected_a - self._now_a()) > _JUMP * abs(expected_a):
                    return _AFTER_JUMP_S
                lowest_soc = min(self._inputs.readings[name].estimate.soc for name in closed)
                return _AT_KNEE * steady_s if lowest_soc < _KNEE_SOC else steady_s
        settled = len(closed) == len(wanted) and all(map(gear.settled, closed))
        return inf if settled else _RECHECK_S

    def _before_knee_s(self, on_bus: list[Branch], expected_a: float) -> float:
        """A battery that sheds its share of a heavy load would take as much, if that stopped."""
        closed = self._gear.at(CLOSED)
        rated_a = sum(branch.rated[0] for branch in on_bus if branch.path_a == inf)
        if len(closed) < 2 or -expected_a < _HEAVY * rated_a:
            return inf
        lowest_soc = min(self._inputs.readings[name].estimate.soc for name in closed)
        left_soc = max((lowest_soc - _KNEE_SOC) / _UNEQUAL_SHARING, _KNEE_STEP_SOC)
        capacity_ah = sum(self.settings.packs[name].capacity_ah for name in closed)
        return 3600.0 * left_soc * capacity_ah / -expected_a


def main() -> int:
    """Run the `bank_control` executable."""
    return run_node("bank_control", BankControl)
