"""The fast loops: each converter's current, the bus voltage, and the mains current."""

from dataclasses import dataclass
from math import isfinite, sqrt

from power_common.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class LoopSettings(Settings):
    """The hardware as the loops assume it, and how fast they are to be."""

    max_period_s: float = setting(4e-4, "At longer steps the hardware closes the loops", 0.0, 1.0)
    inductance_h: float = setting(2e-3, "Of each store's converter", 1e-6, 1.0)
    bus_capacitance_f: float = setting(3e-3, "Of the smoothing capacitor", 1e-6, 10.0)
    winding_inductance_h: float = setting(3e-3, "From neutral point to neutral point", 1e-6, 1.0)
    current_rad_s: float = setting(1500.0, "Crossover of a converter's current loop", 1.0, 1e6)
    rectifier_rad_s: float = setting(3000.0, "Crossover of the mains current loop", 1.0, 1e6)
    bus_rad_s: float = setting(60.0, "Crossover of the bus loop; keep it under the mains", 0.1, 1e5)
    current_integral_s: float = setting(0.012, "Integral time of the current loops", 1e-6)
    bus_integral_s: float = setting(0.06, "Integral time of the bus loop", 1e-6)


class Pi:
    """A PI controller with feed-forward. It stops integrating into a limit."""

    def __init__(self, gain: float, integral_s: float) -> None:
        self._gain = gain
        self._integral_s = integral_s
        self._integral = 0.0

    def reset(self) -> None:
        """Clear the integral."""
        self._integral = 0.0

    def update(self, error: float, dt_s: float, forward: float, low: float, high: float) -> float:
        """Give the output, between `low` and `high`."""
        integral = self._integral + self._gain * error * dt_s / self._integral_s
        output = forward + self._gain * error + integral
        winding_up = output > high if error > 0.0 else output < low
        if not winding_up:
            self._integral = integral
        return min(max(output, low), high)


class CurrentLoop(Pi):
    """Sets the duty of one converter's upper switch.

    The feed-forward divides by the target VR, as in the patent, so some of the bus's 100 Hz ripple
    reaches the store's current.
    """

    def __init__(self, settings: LoopSettings, bus_v: float) -> None:
        gain_per_a = settings.current_rad_s * settings.inductance_h / bus_v
        super().__init__(gain_per_a, settings.current_integral_s)
        self._bus_v = bus_v

    def duty(self, target_a: float, current_a: float, store_v: float, dt_s: float) -> float:
        """Give Vb/VR plus the PI output. The patent subtracts it, counting discharge positive."""
        return self.update(target_a - current_a, dt_s, store_v / self._bus_v, 0.0, 1.0)


class BusLoop(Pi):
    """Holds the energy in the smoothing capacitor, which is linear in power."""

    def __init__(self, settings: LoopSettings, bus_v: float) -> None:
        super().__init__(settings.bus_rad_s, settings.bus_integral_s)
        self._capacitance_f = settings.bus_capacitance_f
        self._bus_v = bus_v

    def supply_w(
        self, voltage_v: float, dt_s: float, drawn_w: float, low_w: float, high_w: float
    ) -> float:
        """Give the power to feed the bus, from which `drawn_w` is known to be drawn."""
        error_j = 0.5 * self._capacitance_f * (self._bus_v**2 - voltage_v**2)
        return self.update(error_j, dt_s, drawn_w, low_w, high_w)


class Rectifier(Pi):
    """Works the two inverters as the legs of a single-phase PWM rectifier."""

    def __init__(self, settings: LoopSettings) -> None:
        gain_ohm = settings.rectifier_rad_s * settings.winding_inductance_h
        super().__init__(gain_ohm, settings.current_integral_s)
        self._inductance_h = settings.winding_inductance_h
        self._last_v = float("nan")

    def reset(self) -> None:
        """Clear the integral and the last sample."""
        super().reset()
        self._last_v = float("nan")

    def duties(
        self,
        power_w: float,
        rms_v: float,
        mains_v: float,
        mains_a: float,
        bus_v: float,
        dt_s: float,
    ) -> tuple[float, float]:
        """Give each inverter's duty, so that the mains sees a resistor which takes a power."""
        conductance_s = power_w / rms_v**2
        rise_v = mains_v - self._last_v if isfinite(self._last_v) else 0.0
        self._last_v = mains_v
        # The mains' mean over the coming period, less what the windings need to follow it.
        forward_v = mains_v + rise_v * (0.5 - self._inductance_h * conductance_s / dt_s)
        error_a = mains_a - conductance_s * mains_v
        modulation = self.update(error_a, dt_s, forward_v, -bus_v, bus_v) / bus_v
        return 0.5 + 0.5 * modulation, 0.5 - 0.5 * modulation


def can_rectify(rms_v: float, mains_v: float, mains_a: float, bus_v: float) -> bool:
    """Tell whether the mains is measured, and lies under the bus as a boost stage needs."""
    return (
        rms_v > 1.0 and max(sqrt(2.0) * rms_v, abs(mains_v)) < bus_v and isfinite(mains_v * mains_a)
    )
