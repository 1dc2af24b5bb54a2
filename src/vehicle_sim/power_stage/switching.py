"""The power stage switch by switch: inductors, the bus capacitor and the neutral-point path."""

from dataclasses import dataclass
from math import copysign, sin, sqrt, tau
from typing import NamedTuple

from power_common.settings import Settings, setting
from power_common.signals.vehicle import ConverterCommand
from vehicle_sim.power_stage.carrier import switch_states
from vehicle_sim.power_stage.converters import ConverterLosses
from vehicle_sim.power_stage.mains import Outlet


@dataclass(frozen=True, kw_only=True)
class PowerStageSettings(Settings):
    """The real parts. They are a tenth off the values that converter control assumes."""

    converter: ConverterLosses = setting(ConverterLosses(), "Each store's converter")
    mains: Outlet = setting(Outlet(), "The outlet, and the windings and inverters behind it")
    mains_hz: float = setting(50.0, "Frequency of the mains", 10.0, 400.0)
    carrier_hz: float = setting(10e3, "Switching frequency", 1e3, 1e5)
    inductance_h: float = setting(1.8e-3, "Of each store's converter", 1e-5, 1.0)
    winding_inductance_h: float = setting(3.3e-3, "From neutral point to neutral point", 1e-5, 1.0)
    bus_capacitance_f: float = setting(2.7e-3, "Of the smoothing capacitor", 1e-4, 10.0)
    start_bus_v: float = setting(500.0, "The bus is precharged to this", 1.0, 2000.0)


class Period(NamedTuple):
    """Means and extremes over one control period, switching ripple included."""

    currents_a: list[float]
    lowest_bus_v: float
    highest_bus_v: float
    mains_w: float
    mains_v2: float
    mains_a2: float


class PowerStage:
    """Integrates from one gate edge to the next.

    An inverter on a zero vector holds its motor's neutral point at one rail or the other, so the
    two inverters are the legs of a bridge, with the windings as its inductor.
    """

    def __init__(self, settings: PowerStageSettings, stores: int) -> None:
        self._settings = settings
        self._currents_a = [0.0] * stores
        self.bus_v = settings.start_bus_v
        self.mains_a = 0.0

    def mains_v(self, time_s: float) -> float:
        """Give the outlet's voltage."""
        s = self._settings
        return sqrt(2.0) * s.mains.voltage_v * sin(tau * s.mains_hz * time_s)

    def step(
        self,
        time_s: float,
        dt_s: float,
        command: ConverterCommand | None,
        stores_v: list[float | None],
        load_w: float,
    ) -> Period:
        """Switch for a time. A store whose voltage is None is open."""
        s, count = self._settings, len(stores_v)
        enabled = command.enabled if command else (False,) * count
        neutral = command.neutral_duty if command and len(command.neutral_duty) == 2 else ()
        states = list(switch_states((*command.duty, *neutral) if command else ()))
        periods = max(1, round(dt_s * s.carrier_hz))
        means_a, buses_v = [0.0] * count, []
        mains_w = mains_v2 = mains_a2 = 0.0
        for share, gates in states * periods:
            part = share / periods
            span_s, fed_a = part * dt_s, -load_w / max(self.bus_v, 1.0)
            for k, store_v in enumerate(stores_v):
                mean_a, upper = self._convert(k, store_v, gates[k] if enabled[k] else None, span_s)
                means_a[k] += part * mean_a
                fed_a -= upper * mean_a
            mains_v, start_a = self.mains_v(time_s + 0.5 * span_s), self.mains_a
            bridge = self._rectify(mains_v, gates[-2] - gates[-1] if neutral else None, span_s)
            mean_a = 0.5 * (start_a + self.mains_a)
            mains_w += part * mains_v * mean_a
            mains_v2 += part * mains_v**2
            mains_a2 += part * (mean_a**2 + (self.mains_a - start_a) ** 2 / 12.0)
            self.bus_v = max(
                self.bus_v + (fed_a + bridge * mean_a) * span_s / s.bus_capacitance_f, 0.0
            )
            buses_v.append(self.bus_v)
            time_s += span_s
        return Period(means_a, min(buses_v), max(buses_v), mains_w, mains_v2, mains_a2)

    def _convert(
        self, k: int, store_v: float | None, gate: bool | None, span_s: float
    ) -> tuple[float, bool]:
        """Move one inductor's current; give its mean, and whether it flows through the bus."""
        s, start_a = self._settings, self._currents_a[k]
        if store_v is None:
            self._currents_a[k] = 0.0
            return 0.0, False
        upper = start_a <= 0.0 if gate is None else gate  # with the gates off, a diode conducts
        across_v = upper * self.bus_v - store_v
        across_v -= _drop_v(start_a, s.converter.resistance_ohm, s.converter.drop_v)
        end_a = start_a + across_v * span_s / s.inductance_h
        if gate is None:
            end_a = min(end_a, 0.0) if upper else max(end_a, 0.0)
        self._currents_a[k] = end_a
        return 0.5 * (start_a + end_a), upper

    def _rectify(self, mains_v: float, legs: int | None, span_s: float) -> float:
        """Move the mains current; give the bridge's voltage over the bus's."""
        s, start_a = self._settings, self.mains_a
        bridge = copysign(1.0, start_a) if legs is None else legs
        across_v = mains_v - bridge * self.bus_v
        across_v -= _drop_v(start_a, s.mains.winding_resistance_ohm, s.mains.inverter_drop_v)
        self.mains_a += across_v * span_s / s.winding_inductance_h
        if legs is None and self.mains_a * start_a <= 0.0:
            self.mains_a = 0.0  # the diodes have stopped conducting, and the relay opens
        return bridge


def _drop_v(current_a: float, resistance_ohm: float, drop_v: float) -> float:
    return resistance_ohm * current_a + copysign(drop_v, current_a) if current_a else 0.0
