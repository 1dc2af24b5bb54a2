"""Simulated packs in parallel, which a world treats as one."""

from typing import Any, TypeAlias

from power_common.cell.parallel import joint_pack
from power_common.component import Component, Timing
from power_common.signals.battery import Permit
from vehicle_sim.faults import Fault
from vehicle_sim.numerics import solve_rising
from vehicle_sim.pack import NO_PERMIT, SimulatedPack
from vehicle_sim.power_stage.bus import Drive, Path, solve_bus

_CABLE_OHM = 1e-9
_ANY_V = 1e6


class ParallelPacks:
    """Current divides so that every connected pack ends a step at the same voltage.

    The charger is the first pack's, with its flaws and faults.
    """

    def __init__(self, packs: list[SimulatedPack], node: Component[Any]) -> None:
        self._packs = packs
        self.pack = joint_pack({each.pack.name: each.pack for each in packs})
        self._permit = node.subscribe(self.pack.topic("permit"), Permit, Timing.FEEDBACK)
        self.charger = packs[0].charger
        self.charger.resize(self.pack)
        self.current_a = self.charged_ah = self.drawn_ah = 0.0

    @property
    def time_s(self) -> float:
        """The time of the last readings."""
        return self._packs[0].time_s

    @property
    def active_faults(self) -> dict[str, Fault]:
        """Those that were injected into any pack."""
        return {kind: x for pack in self._packs for kind, x in pack.active_faults.items()}

    @property
    def permit(self) -> Permit:
        """The joint permit; nothing while the combiner sends none."""
        return self._permit.value or NO_PERMIT

    @property
    def connected(self) -> bool:
        """Whether any pack is on the bus."""
        return any(pack.connected for pack in self._packs)

    @property
    def switching(self) -> bool:
        """Whether any pack's contactors are part of the way through closing."""
        return any(pack.switching for pack in self._packs)

    @property
    def soc(self) -> float:
        """The true SOC of the emptiest pack on the bus, or else of any."""
        return min(pack.soc for pack in self._on_bus() or self._packs)

    @property
    def voltage_v(self) -> float:
        """The voltage of the bus, or else of the highest pack."""
        return max(pack.voltage_v for pack in self._on_bus() or self._packs)

    @property
    def energy_in_j(self) -> float:
        """The net energy that has gone into the packs' terminals."""
        return sum(pack.energy_in_j for pack in self._packs)

    def voltage_after(self, current_a: float, dt_s: float) -> float:
        """Predict the voltage of the bus after a step."""
        return self._divide(current_a, dt_s)[0]

    def current_at_voltage(
        self, voltage_v: float, dt_s: float, low_a: float, high_a: float
    ) -> float:
        """Find the current in a range that ends a step nearest to a voltage, as CC-CV does."""
        return solve_rising(lambda i: self.voltage_after(i, dt_s) - voltage_v, low_a, high_a)

    def step(self, current_a: float, dt_s: float, ambient_c: float) -> None:
        """Carry a current for a time. All the links are one, so a closed pack holds them all."""
        bus_v, currents_a = self._divide(current_a, dt_s)
        for pack in self._packs:
            pack.step(currents_a.get(pack, 0.0), dt_s, ambient_c)
        link_v = bus_v if currents_a else max(pack.link.voltage_v for pack in self._packs)
        for pack in self._packs:
            pack.link.voltage_v = link_v
        self.current_a = sum(pack.current_a for pack in self._packs)
        self.charged_ah += max(self.current_a, 0.0) * dt_s / 3600.0
        self.drawn_ah += max(-self.current_a, 0.0) * dt_s / 3600.0

    def _on_bus(self) -> list[SimulatedPack]:
        return [pack for pack in self._packs if pack.connected]

    def _divide(self, total_a: float, dt_s: float) -> tuple[float, dict[SimulatedPack, float]]:
        """Give the voltage of the bus after a step, and the current of each pack that is on it."""
        if not (packs := self._on_bus()):
            return self.voltage_v, {}
        paths = [Path(pack, _CABLE_OHM) for pack in packs]
        bus_v, currents_a = solve_bus(paths, Drive(0.0, total_a, total_a, -_ANY_V, _ANY_V), dt_s)
        return bus_v, dict(zip(packs, currents_a, strict=True))


Store: TypeAlias = SimulatedPack | ParallelPacks


def as_one(packs: list[SimulatedPack], node: Component[Any]) -> Store:
    """Give a single pack as it is, and several in parallel."""
    return ParallelPacks(packs, node) if len(packs) > 1 else packs[0]
