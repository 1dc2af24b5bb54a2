"""One store's way to the bus, with limits on its current and its voltage."""

from math import copysign

from vehicle_sim.parallel import Store


class Leg:
    """Finds the current at which a store takes a power. The voltage is that at a step's end.

    A converter on the way has a resistance, and a drop for each ampere.
    """

    def __init__(self, store: Store, resistance_ohm: float = 0.0, drop_v: float = 0.0) -> None:
        self.store = store
        self._resistance_ohm, self._drop_v = resistance_ohm, drop_v
        self.current_a = self.bus_w = self.share = 0.0
        self._low_a = self._high_a = self._floor_v = self._ceiling_v = 0.0
        self._dt_s = self._store_ohm = 0.0
        self._voltage_v = store.voltage_v
        self._probed = self.at_voltage = False

    def begin(
        self, dt_s: float, low_a: float, high_a: float, floor_v: float, ceiling_v: float
    ) -> None:
        """Start a step at no current."""
        self._dt_s, self._floor_v, self._ceiling_v = dt_s, floor_v, ceiling_v
        self._low_a, self._high_a = min(low_a, 0.0), max(high_a, 0.0)
        self.current_a = self.bus_w = 0.0
        self._probed = self.at_voltage = False

    def can_take(self, more_w: float) -> bool:
        """Tell whether the current is still short of its limit in that direction."""
        return self.current_a != (self._high_a if more_w > 0.0 else self._low_a)

    def take(self, more_w: float) -> None:
        """Take more power from the bus, by one step of Newton's method."""
        ohm = self._store_ohm + 2.0 * self._resistance_ohm
        drop_v = copysign(self._drop_v, self.current_a or more_w)
        slope_v = self._voltage_v + ohm * self.current_a + drop_v
        least_v = max(0.2 * self._voltage_v, 1e-3)
        self.move_to(self.current_a + more_w / max(slope_v, least_v))

    def move_to(self, current_a: float) -> None:
        """Go as near to a current as the limits on current and voltage allow."""
        store, dt_s = self.store, self._dt_s
        current_a = min(max(current_a, self._low_a), self._high_a)
        voltage_v = store.voltage_after(current_a, dt_s)
        if current_a > 0.0 and voltage_v > self._ceiling_v:
            self._high_a = store.current_at_voltage(self._ceiling_v, dt_s, 0.0, current_a)
            current_a, self.at_voltage = self._high_a, True
            voltage_v = store.voltage_after(current_a, dt_s)
        elif current_a < 0.0 and voltage_v < self._floor_v:
            self._low_a = store.current_at_voltage(self._floor_v, dt_s, current_a, 0.0)
            current_a, self.at_voltage = self._low_a, True
            voltage_v = store.voltage_after(current_a, dt_s)
        if self._probed and abs(current_a - self.current_a) > 1e-9:
            self._store_ohm = (voltage_v - self._voltage_v) / (current_a - self.current_a)
        self.current_a, self._voltage_v, self._probed = current_a, voltage_v, True
        loss_w = converter_loss_w(self._resistance_ohm, self._drop_v, current_a)
        self.bus_w = voltage_v * current_a + loss_w


def converter_loss_w(resistance_ohm: float, drop_v: float, current_a: float) -> float:
    """Give the loss in a half bridge and its inductor."""
    return resistance_ohm * current_a * current_a + drop_v * abs(current_a)
