"""The stores' converters, with their current loops and the bus loop taken as settled."""

from dataclasses import dataclass
from math import isfinite

from power_common.settings import Settings, setting
from power_common.signals.vehicle import ConverterCommand
from vehicle_sim.pack import SimulatedPack
from vehicle_sim.power_stage.leg import Leg, converter_loss_w

_TOLERANCE, _TOLERANCE_W = 2e-4, 0.05  # of the bus's balance; the audit shows what is left
_MOST_ROUNDS = 30


@dataclass(frozen=True, kw_only=True)
class ConverterLosses(Settings):
    """What each store's half bridge and inductor lose."""

    resistance_ohm: float = setting(0.03, "Of the inductor and the conducting switch", 0.0, 10.0)
    drop_v: float = setting(2.5, "Junction and switching loss for each ampere", 0.0, 50.0)

    def loss_w(self, current_a: float) -> float:
        """Give the loss at a store's current."""
        return converter_loss_w(self.resistance_ohm, self.drop_v, current_a)


def usable(command: ConverterCommand | None, stores: int) -> ConverterCommand | None:
    """Give the command if it is whole. The hardware takes any other as no command."""
    if (c := command) is None or len(c.enabled) != stores:
        return None
    total = c.bus_v + c.generator_w + sum(c.neutral_duty)
    for values in (c.current_a, c.low_a, c.high_a, c.floor_v, c.ceiling_v, c.share, c.duty):
        if len(values) != stores:
            return None
        for value in values:
            total += value
    return c if isfinite(total) and c.generator_w >= 0.0 else None


class Converters:
    """Finds the currents at which the bus is in balance."""

    def __init__(self, packs: list[SimulatedPack], losses: ConverterLosses) -> None:
        self._legs = [Leg(pack, losses.resistance_ohm, losses.drop_v) for pack in packs]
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
        holding, stored_w = self._begin(command, dt_s)
        mains_w = min(max(load_w + stored_w, 0.0), mains_max_w)
        tolerance_w = _TOLERANCE_W + _TOLERANCE * abs(load_w)
        for _ in range(_MOST_ROUNDS):
            spare_w = mains_w - load_w - stored_w
            if abs(spare_w) <= tolerance_w:
                return [leg.current_a for leg in self._legs], mains_w, load_w
            if not (free := [leg for leg in holding if leg.can_take(spare_w)]):
                break
            each_w = spare_w / sum((leg.share for leg in free), 0.0)
            for leg in free:
                stored_w -= leg.bus_w
                leg.take(each_w * leg.share)
                stored_w += leg.bus_w
        self.limited_by = "voltage" if any(leg.at_voltage for leg in holding) else "permit"
        return [leg.current_a for leg in self._legs], mains_w, mains_w - stored_w

    def _begin(self, command: ConverterCommand, dt_s: float) -> tuple[list[Leg], float]:
        """Go to the targets. Give the legs that hold the bus, and the power into all."""
        c, holding, stored_w = command, [], 0.0
        for k, leg in enumerate(self._legs):
            leg.begin(dt_s, c.low_a[k], c.high_a[k], c.floor_v[k], c.ceiling_v[k])
            if c.enabled[k] and leg.store.connected:
                leg.share = c.share[k]
                if c.current_a[k]:
                    leg.move_to(c.current_a[k])
                    stored_w += leg.bus_w
                if leg.share > 0.0:
                    holding.append(leg)
        return holding, stored_w
