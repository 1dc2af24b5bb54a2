"""The stores' converters, with their current loops and the bus loop taken as settled."""

from dataclasses import dataclass
from math import copysign, isfinite

from power_common.settings import Settings, setting
from power_common.signals.vehicle import ConverterCommand
from vehicle_sim.pack import SimulatedPack

_TOLERANCE, _TOLERANCE_W = 2e-4, 0.05  # of the bus's balance; the audit shows what is left


@dataclass(frozen=True, kw_only=True)
class ConverterLosses(Settings):
    """What each store's half bridge and inductor lose."""

    resistance_ohm: float = setting(0.03, "Of the inductor and the conducting switch", 0.0, 10.0)
    drop_v: float = setting(2.5, "Junction and switching loss for each ampere", 0.0, 50.0)

    def loss_w(self, current_a: float) -> float:
        """Give the loss at a store's current."""
        return self.resistance_ohm * current_a * current_a + self.drop_v * abs(current_a)


def usable(command: ConverterCommand | None, stores: int) -> ConverterCommand | None:
    """Give the command if it is whole. The hardware takes any other as no command."""
    if command is None or len(command.enabled) != stores:
        return None
    total = command.bus_v + command.generator_w + sum(command.neutral_duty)
    for values in (
        command.current_a,
        command.low_a,
        command.high_a,
        command.floor_v,
        command.ceiling_v,
        command.share,
        command.duty,
    ):
        if len(values) != stores:
            return None
        total += sum(values)
    return command if isfinite(total) and command.generator_w >= 0.0 else None


class _Leg:
    """One store's converter. The voltage is that at the end of the step."""

    def __init__(self, pack: SimulatedPack, losses: ConverterLosses) -> None:
        self.pack = pack
        self._losses = losses
        self.current_a = self.bus_w = self.share = self.low_a = self.high_a = 0.0
        self._floor_v = self._ceiling_v = self._dt_s = self._store_ohm = 0.0
        self._voltage_v = pack.voltage_v
        self._probed = self.at_voltage = False

    def begin(self, command: ConverterCommand, k: int, dt_s: float) -> None:
        """Start a step at the commanded target."""
        self._dt_s, self._floor_v, self._ceiling_v = dt_s, command.floor_v[k], command.ceiling_v[k]
        self.low_a, self.high_a = min(command.low_a[k], 0.0), max(command.high_a[k], 0.0)
        self.share = command.share[k]
        self._probed = self.at_voltage = False
        if command.current_a[k]:
            self._move_to(command.current_a[k])

    def take(self, more_w: float) -> None:
        """Take more power from the bus, by one step of Newton's method."""
        ohm = self._store_ohm + 2.0 * self._losses.resistance_ohm
        drop_v = copysign(self._losses.drop_v, self.current_a or more_w)
        slope_v = self._voltage_v + ohm * self.current_a + drop_v
        self._move_to(self.current_a + more_w / max(slope_v, 0.2 * self._voltage_v, 1e-3))

    def _move_to(self, current_a: float) -> None:
        """Go as near to a current as the limits on current and voltage allow."""
        pack, dt_s = self.pack, self._dt_s
        current_a = min(max(current_a, self.low_a), self.high_a)
        voltage_v = pack.voltage_after(current_a, dt_s)
        if current_a > 0.0 and voltage_v > self._ceiling_v:
            current_a = self.high_a = pack.current_at_voltage(self._ceiling_v, dt_s, 0.0, current_a)
            voltage_v, self.at_voltage = pack.voltage_after(current_a, dt_s), True
        elif current_a < 0.0 and voltage_v < self._floor_v:
            current_a = self.low_a = pack.current_at_voltage(self._floor_v, dt_s, current_a, 0.0)
            voltage_v, self.at_voltage = pack.voltage_after(current_a, dt_s), True
        if self._probed and abs(current_a - self.current_a) > 1e-9:
            self._store_ohm = (voltage_v - self._voltage_v) / (current_a - self.current_a)
        self.current_a, self._voltage_v, self._probed = current_a, voltage_v, True
        self.bus_w = voltage_v * current_a + self._losses.loss_w(current_a)


class Converters:
    """Finds the currents at which the bus is in balance."""

    def __init__(self, packs: list[SimulatedPack], losses: ConverterLosses) -> None:
        self._legs = [_Leg(pack, losses) for pack in packs]
        self.limited_by = ""
        """What kept the last balance from serving its load."""

    def settle(
        self, command: ConverterCommand | None, load_w: float, mains_max_w: float, dt_s: float
    ) -> tuple[list[float], float, float]:
        """Balance one step, as far as the command allows.

        Give each store's current, the power from the mains, and the load that is then served.
        """
        self.limited_by = "" if command else "no_command"
        if command is None:
            return [0.0] * len(self._legs), 0.0, 0.0
        holding, stored_w = [], 0.0
        for k, leg in enumerate(self._legs):
            leg.current_a = leg.bus_w = 0.0
            if command.enabled[k] and leg.pack.connected:
                leg.begin(command, k, dt_s)
                stored_w += leg.bus_w
                if leg.share > 0.0:
                    holding.append(leg)
        mains_w = min(max(load_w + stored_w, 0.0), mains_max_w)
        tolerance_w = _TOLERANCE_W + _TOLERANCE * abs(load_w)
        for _ in range(30):
            spare_w = mains_w - load_w - stored_w
            if abs(spare_w) <= tolerance_w:
                return [leg.current_a for leg in self._legs], mains_w, load_w
            up = spare_w > 0.0
            free = [leg for leg in holding if leg.current_a != (leg.high_a if up else leg.low_a)]
            if not free:
                break
            each_w = spare_w / sum([leg.share for leg in free])
            for leg in free:
                stored_w -= leg.bus_w
                leg.take(each_w * leg.share)
                stored_w += leg.bus_w
        self.limited_by = "voltage" if any(leg.at_voltage for leg in holding) else "permit"
        return [leg.current_a for leg in self._legs], mains_w, mains_w - stored_w
