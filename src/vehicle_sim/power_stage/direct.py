"""One pack straight on the bus, with a plain charger."""

from power_common.signals.charging import ChargerCommand
from vehicle_sim.charger import battery_current_a
from vehicle_sim.pack import SimulatedPack


class DirectBus:
    """The inverters keep the pack within its permit, and over a cut-off voltage."""

    def __init__(self, pack: SimulatedPack, cutoff_ratio: float) -> None:
        self._pack = pack
        self._floor_v = cutoff_ratio * pack.pack.series * pack.pack.model.limits.empty_v
        self.limited_by = ""
        """What kept the last balance from serving its load."""

    def settle(
        self, command: ChargerCommand | None, load_w: float, mains_max_w: float, dt_s: float
    ) -> tuple[list[float], float, float]:
        """Give the pack's current, the power from the mains, and the load that is then served.

        The mains feeds the load first. It is negative by what the charger's discharger takes.
        """
        pack, permit = self._pack, self._pack.permit
        self.limited_by = ""
        if mains_max_w:
            served_w = min(load_w, mains_max_w)
            spare_a = (mains_max_w - served_w) / max(pack.voltage_v, self._floor_v, 1e-3)
            current_a = battery_current_a(command, pack, dt_s, 0.0, spare_a)
            return [current_a], served_w + current_a * pack.voltage_after(current_a, dt_s), served_w
        if not load_w:
            return [0.0], 0.0, 0.0
        # No current beyond this one could be needed, since the voltage stays over the floor.
        needed_a = -load_w / max(min(self._floor_v, pack.voltage_v), 1e-3) * 1.01
        most_a = permit.clamp(needed_a, braking=True)
        most_a *= pack.connected
        end_v = self._floor_v if load_w > 0.0 else permit.voltage_v
        allowed_a = pack.current_at_voltage(end_v, dt_s, *sorted((0.0, most_a)))
        current_a = pack.current_at_power(-load_w, dt_s, *sorted((0.0, allowed_a)))
        if current_a != allowed_a:
            return [current_a], 0.0, load_w
        self.limited_by = "permit" if allowed_a == most_a else "voltage"
        return [current_a], 0.0, -current_a * pack.voltage_after(current_a, dt_s)
