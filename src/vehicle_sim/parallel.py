"""Simulated packs in parallel, which a world treats as one."""

from collections.abc import Sequence
from typing import Any

from power_common.cell.parallel import joint_pack
from power_common.component import Component, Timing
from power_common.signals.battery import Permit
from vehicle_sim.pack import SimulatedPack

_NO_PERMIT = Permit(0.0)
_PROBE_RATE = 0.01  # the change of current over which a pack's slope is taken
_SETTLED_RATE, _MOST_ROUNDS = 0.02, 12


class ParallelPacks:
    """Current divides so that every connected pack ends a step at the same voltage.

    The charger is the first pack's, with its flaws and faults.
    """

    def __init__(self, packs: Sequence[SimulatedPack], node: Component[Any]) -> None:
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
    def active_faults(self) -> dict[str, Any]:
        """Those that were injected into any pack."""
        return {kind: x for pack in self._packs for kind, x in pack.active_faults.items()}

    @property
    def permit(self) -> Permit:
        """The joint permit; nothing while the combiner sends none."""
        return self._permit.value or _NO_PERMIT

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
        on_bus = [pack for pack in self._packs if pack.connected]
        return min(pack.soc for pack in on_bus or self._packs)

    def current_at_voltage(
        self, voltage_v: float, dt_s: float, low_a: float, high_a: float
    ) -> float:
        """Find the current in a range that ends a step nearest to a voltage, as CC-CV does."""
        if self._divide(high_a, dt_s)[0] <= voltage_v:
            return high_a
        return min(max(sum(self._divide(0.0, dt_s, voltage_v)[1].values()), low_a), high_a)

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

    def _divide(
        self, total_a: float, dt_s: float, held_v: float | None = None
    ) -> tuple[float, dict[SimulatedPack, float]]:
        """Give the bus's voltage and each current, by Newton's method. `held_v` fixes the bus."""
        currents_a = {pack: pack.current_a for pack in self._packs if pack.connected}
        bus_v = 0.0
        for count in range(_MOST_ROUNDS if currents_a else 0):
            lines = {pack: _line(pack, current_a, dt_s) for pack, current_a in currents_a.items()}
            shorted_a = sum(volts / ohm for volts, ohm in lines.values())
            bus_v = held_v or (total_a + shorted_a) / sum(1.0 / ohm for _, ohm in lines.values())
            before_a = currents_a
            currents_a = {pack: (bus_v - volts) / ohm for pack, (volts, ohm) in lines.items()}
            moved = max(abs(currents_a[x] - before_a[x]) / x.pack.capacity_ah for x in lines)
            if moved < _SETTLED_RATE:
                break
            if 2 < count < _MOST_ROUNDS - 1:  # on a knee, whole steps can go back and forth
                currents_a = {x: (currents_a[x] + before_a[x]) / 2.0 for x in lines}
        return bus_v, currents_a


def _line(pack: SimulatedPack, current_a: float, dt_s: float) -> tuple[float, float]:
    """Near a current, a pack ends the step at `volts + ohm * current`."""
    probe_a = _PROBE_RATE * pack.pack.capacity_ah
    here_v = pack.voltage_after(current_a, dt_s)
    ohm = max((pack.voltage_after(current_a + probe_a, dt_s) - here_v) / probe_a, 1e-9)
    return here_v - ohm * current_a, ohm
