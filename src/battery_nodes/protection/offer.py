"""What a pack that shares a bus with others offers the combiner."""

from math import exp, inf, isfinite, isnan, nan

from battery_nodes.protection.checks.window import Window
from battery_nodes.protection.limits import Extremes
from battery_nodes.protection.settings import ProtectionSettings
from power_common.cell import or_room
from power_common.signals.battery import Battery, Permit
from power_common.signals.parallel import PackOffer

_HORIZON_S = 4.0
_RATIOS = (0.3, 10.0)
_SPREAD_MEASURED, _SPREAD_ASSUMED = 1.3, 2.0


class Offers:
    """Adds to the permit the readings and the resistance by which packs share a current."""

    def __init__(self, settings: ProtectionSettings) -> None:
        self._pack, self._is_switched = settings.pack, settings.parallel == "switched"
        self._closed_at_s = inf
        self._window: Window | None = None
        self._ohm = self._inrush_ohm = nan
        self._spread = _SPREAD_ASSUMED

    def update(
        self, permit: Permit, sample: Battery | None, now: Extremes, window: Window | None
    ) -> PackOffer:
        """Take the permit with the limits that hold on the bus, and the readings behind it."""
        time_s, limits = permit.time_s, permit.limits
        was_closed = self._closed_at_s < time_s
        self._closed_at_s = min(self._closed_at_s, time_s) if permit.positive_closed else inf
        if window is not self._window and window and isfinite(window.mean_v):
            self._measure_resistance(window)
        return PackOffer(
            time_s,
            "absent" if sample and not sample.present else permit.state,
            voltage_v=sample.voltage_v if sample and isfinite(now.lowest_v) else nan,
            current_a=now.current_a,
            temperature_c=now.hottest_c,
            highest_cell_v=now.highest_v,
            was_closed=was_closed or not self._is_switched,
            resistance_ohm=self._ohm,
            resistance_spread=self._spread,
            charge_a=limits.charge_a,
            discharge_a=limits.discharge_a,
            ceiling_v=limits.voltage_v,
            pulse_charge_a=limits.peak_charge_a,
            pulse_discharge_a=limits.peak_discharge_a,
            inrush_ohm=self._inrush_ohm,
            charger_a=permit.charger_a,
            serial=sample.serial if sample else "",
            reason=permit.reason,
            faults=permit.faults,
        )

    def _measure_resistance(self, window: Window) -> None:
        """Scale the cell file's by what steps of the current have shown."""
        self._window, pack, circuit = window, self._pack, self._pack.model.circuit
        rest_v = window.mean_v - (0.0 if isnan(window.drop_v) else window.drop_v)
        celsius = or_room(window.temperature_c)
        ohm, *branches_ohm = circuit.resistances(float(circuit.soc_at(rest_v)), celsius)
        is_measured = _RATIOS[0] < window.ratio < _RATIOS[1]
        ratio, scale = window.ratio if is_measured else 1.0, pack.series / pack.parallel
        self._inrush_ohm = max(ohm * min(ratio, 1.0) * scale, 1e-6)
        for branch_ohm, tau_s in zip(branches_ohm, circuit.time_constants_s, strict=True):
            ohm += branch_ohm * (1.0 - exp(-_HORIZON_S / tau_s))
        self._ohm = max(ohm * ratio * scale, 1e-6)
        self._spread = _SPREAD_MEASURED if is_measured else _SPREAD_ASSUMED
