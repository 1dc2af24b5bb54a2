"""The estimate as a cause of limits: the currents that keep the cells inside their voltage limits.

An estimate may be wrong, so these limits only lower what is published. A current that ignores
them opens nothing, and each has a floor that rests on the measurements alone.
"""

from math import inf, isfinite

from battery_nodes.protection.limits import Extremes
from battery_nodes.protection.settings import ProtectionSettings
from power_common.cell import or_room
from power_common.debounce import Debounce
from power_common.operating_limits import OperatingLimits, tightest
from power_common.signals.battery import Estimate, Permit

_LEAST_CHARGE_RATE = 0.2  # lets a charger start; the overvoltage tiers take it from there
_BRAKING_S = 90.0  # a charge that lasts longer is a charger's
_LASTS_S = 180.0
_REASON = "Held to what keeps the cells inside their voltage limits"


class PredictedLimits:
    """Lowers a permit to the estimator's state of power."""

    def __init__(self, settings: ProtectionSettings) -> None:
        self._pack, self._rest_a = settings.pack, settings.rest_a
        self._healthy_v = settings.pack.model.limits.healthy_v
        self._charging = Debounce(_BRAKING_S)

    def apply(
        self,
        permit: Permit,
        estimate: Estimate | None,
        now: Extremes,
        mains: bool | None,
        dt_s: float,
    ) -> Permit:
        """Give the permit to publish. With no voltage to check it by, an estimate is not used."""
        if mains is None:
            mains = self._charging.update(now.current_a > self._rest_a, dt_s)
        if not (estimate and estimate.present and isfinite(now.lowest_v)):
            return permit
        # A charger holds the voltage ceiling itself, and may have a load to carry as well.
        least_in_a = inf if mains else _LEAST_CHARGE_RATE * self._pack.capacity_ah
        binds_in = estimate.continuous_charge_a < permit.pulse_charge_a > least_in_a
        binds_out = estimate.continuous_discharge_a < permit.pulse_discharge_a
        if not (binds_in or binds_out):
            return permit
        least_out_a = self._least_discharge_a(now) if binds_out else inf
        predicted = OperatingLimits(
            charge_a=max(_known(estimate.continuous_charge_a), least_in_a),
            discharge_a=max(_known(estimate.continuous_discharge_a), least_out_a),
            peak_charge_a=max(_known(estimate.max_charge_a), least_in_a),
            peak_discharge_a=max(_known(estimate.max_discharge_a), least_out_a),
        )
        lowered = permit.with_limits(tightest(permit.limits, predicted))
        is_held = (lowered.charge_a, lowered.discharge_a) != (permit.charge_a, permit.discharge_a)
        return lowered._replace(reason=_REASON) if is_held and not permit.reason else lowered

    def _least_discharge_a(self, now: Extremes) -> float:
        """Give the current that would settle the lowest cell at a healthy voltage.

        It starts from the measured current, so it grows for as long as the voltage holds up. On a
        knee that does not last, so it also leaves the charge that the voltage shows some minutes.
        """
        pack, circuit = self._pack, self._pack.model.circuit
        ohms = circuit.resistances(float(circuit.soc_at(now.lowest_v)), or_room(now.coldest_c))
        drawn_a = -now.current_a if isfinite(now.current_a) else 0.0
        spare_a = (now.lowest_v - self._healthy_v) * pack.parallel / max(sum(ohms), 1e-9)
        soc = float(circuit.soc_at(now.lowest_v + drawn_a * ohms[0] / pack.parallel))
        return max(min(drawn_a + spare_a, soc * pack.capacity_ah * 3600.0 / _LASTS_S), 0.0)


def _known(limit_a: float) -> float:
    return limit_a if limit_a >= 0.0 else inf
