"""A cell's ratings and protection limits, and the defaults for each chemistry."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from power_common.cell.chemistry import PROFILES
from power_common.cell.chemistry import Chemistry as Chemistry
from power_common.settings import REQUIRED, Settings, as_data, as_number, parse, setting

STEEP_SOC = 0.25
"""Under this, a little charge moves any cell's voltage, and level cells can read far apart."""
_TIERS_OF = {
    "max_charge_a": "charge_current_a",
    "max_discharge_a": "discharge_current_a",
    "full_v": "high_voltage_v",
    "empty_v": "low_voltage_v",
}


@dataclass(frozen=True, kw_only=True)
class Tiers(Settings):
    """Three thresholds on one quantity, in the order in which they are met."""

    warn: float = setting(REQUIRED, "Report from here")
    derate: float = setting(REQUIRED, "Reduce the current from here")
    trip: float = setting(REQUIRED, "Cut the current here, and open if it flows on")

    def problems(self) -> Iterator[str]:
        """Derating lies between the other two."""
        if not (self.warn <= self.derate < self.trip or self.warn >= self.derate > self.trip):
            yield "put warn, derate and trip in order, with trip beyond derate"

    def scaled(self, ratio: float) -> "Tiers":
        """Multiply all three."""
        return Tiers(warn=self.warn * ratio, derate=self.derate * ratio, trip=self.trip * ratio)

    def shifted(self, by: float) -> "Tiers":
        """Add to all three."""
        return Tiers(warn=self.warn + by, derate=self.derate + by, trip=self.trip + by)


@dataclass(frozen=True, kw_only=True)
class Limits(Settings):
    """Ratings that controllers work to, and tiers that protection enforces, for one cell."""

    full_v: float = setting(REQUIRED, "Highest voltage that a charger may aim for", 0.1, 10.0)
    empty_v: float = setting(REQUIRED, "Voltage at which a discharge ends", 0.0, 10.0)
    max_charge_a: float = setting(REQUIRED, "Rated charge current", 0.0)
    max_discharge_a: float = setting(REQUIRED, "Rated discharge current", 0.0)
    high_voltage_v: Tiers = setting(REQUIRED, "Limits on the highest cell, for charge")
    low_voltage_v: Tiers = setting(REQUIRED, "Limits on the lowest cell, for discharge")
    charge_current_a: Tiers = setting(REQUIRED, "Limits on charge current")
    discharge_current_a: Tiers = setting(REQUIRED, "Limits on discharge current")
    charge_hot_c: Tiers = setting(REQUIRED, "Limits on the hottest cell, for charge")
    charge_cold_c: Tiers = setting(REQUIRED, "Limits on the coldest cell, for charge")
    discharge_hot_c: Tiers = setting(REQUIRED, "Limits on the hottest cell, for discharge")
    discharge_cold_c: Tiers = setting(REQUIRED, "Limits on the coldest cell, for discharge")
    imbalance_v: Tiers = setting(REQUIRED, "Limits on the highest less the lowest cell, for charge")
    discharge_imbalance_v: Tiers = setting(
        Tiers(warn=0.4, derate=0.6, trip=0.9), "The same for discharge, where cells part near empty"
    )
    debounce_s: float = setting(0.3, "How long a limit must be passed to count", 0.0, 60.0)

    def problems(self) -> Iterator[str]:
        """Each limit faces the right way, and no rating is past its own trip."""
        for name, tiers in vars(self).items():
            falls = name.startswith("low_") or name.endswith("_cold_c")
            if isinstance(tiers, Tiers) and falls != (tiers.trip < tiers.derate):
                yield f"{name} must {'fall' if falls else 'rise'} from warn to trip"
        for lower, low, upper, high in (
            ("empty_v", self.empty_v, "full_v", self.full_v),
            ("full_v", self.full_v, "high_voltage_v.trip", self.high_voltage_v.trip),
            ("low_voltage_v.trip", self.low_voltage_v.trip, "empty_v", self.empty_v),
            (
                "max_charge_a",
                self.max_charge_a,
                "charge_current_a.trip",
                self.charge_current_a.trip,
            ),
            (
                "max_discharge_a",
                self.max_discharge_a,
                "discharge_current_a.trip",
                self.discharge_current_a.trip,
            ),
        ):
            if low > high:
                yield f"{lower} ({low:g}) is over {upper} ({high:g}); change them together"

    @property
    def healthy_v(self) -> float:
        """A cell over this is not near its cut-off. An empty one recovers this far at rest."""
        return self.empty_v + 0.25 * (self.full_v - self.empty_v)

    def rated(self, changes: Mapping[str, Any]) -> "Limits":
        """Give these limits with changes. The tiers of a rating move with it, unless given."""
        wanted = dict(changes)
        for rating, name in _TIERS_OF.items():
            old, new = getattr(self, rating), as_number(str(wanted.get(rating)))
            if new is not None and isinstance(given := wanted.get(name, {}), dict):
                is_voltage = rating.endswith("_v")
                wanted[name] = {
                    tier: round(value + new - old if is_voltage else value * new / old, 4)
                    for tier, value in as_data(getattr(self, name)).items()
                } | given
        return parse(Limits, wanted, "limits", self)


class PackLimit(NamedTuple):
    """How a limit that a rig gives for a whole pack sets one of its cell's."""

    of: str
    sign: int
    """1 for an upper limit, −1 for a lower one."""
    shared_by: str = ""
    """The count of cells that it is divided by."""


PACK_LIMITS = {
    "empty_voltage_v": PackLimit("empty_v", -1, "series"),
    "max_charge_a": PackLimit("max_charge_a", 1, "parallel"),
    "max_discharge_a": PackLimit("max_discharge_a", 1, "parallel"),
    "min_charge_c": PackLimit("charge_cold_c", -1),
    "max_charge_c": PackLimit("charge_hot_c", 1),
    "min_discharge_c": PackLimit("discharge_cold_c", -1),
    "max_discharge_c": PackLimit("discharge_hot_c", 1),
}


def _tiers(warn: float, derate: float, trip: float) -> Tiers:
    return Tiers(warn=round(warn, 3), derate=round(derate, 3), trip=round(trip, 3))


def default_limits(chemistry: Chemistry, capacity_ah: float) -> Limits:
    """Give limits typical of a chemistry. A cell's own data sheet overrules them."""
    rated = PROFILES[chemistry].ratings
    full_v, empty_v, margin_v = rated.full_v, rated.empty_v, rated.margin_v
    cold_c, hot_c = rated.coldest_charge_c, rated.hottest_charge_c
    charge_a, discharge_a = rated.charge_rate * capacity_ah, rated.discharge_rate * capacity_ah
    return Limits(
        full_v=full_v,
        empty_v=empty_v,
        max_charge_a=round(charge_a, 3),
        max_discharge_a=round(discharge_a, 3),
        high_voltage_v=_tiers(full_v + 0.3 * margin_v, full_v + 0.4 * margin_v, full_v + margin_v),
        low_voltage_v=_tiers(empty_v, empty_v - 0.5 * margin_v, empty_v - 2.0 * margin_v),
        charge_current_a=_tiers(1.05 * charge_a, 1.1 * charge_a, 1.5 * charge_a),
        discharge_current_a=_tiers(1.05 * discharge_a, 1.1 * discharge_a, 1.5 * discharge_a),
        charge_hot_c=_tiers(hot_c - 7.0, hot_c - 5.0, hot_c),
        charge_cold_c=_tiers(cold_c + 5.0, cold_c + 5.0, cold_c),
        discharge_hot_c=_tiers(55.0, 60.0, 65.0),
        discharge_cold_c=_tiers(-20.0, -22.0, -30.0),
        imbalance_v=_tiers(0.2, 0.3, 0.5),
    )
