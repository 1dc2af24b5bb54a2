"""A data sheet's ratings, laid over the limits that are typical of a chemistry."""

from collections.abc import Mapping
from typing import Any

from power_common.cell import CellLabel
from power_common.errors import InputError
from power_common.limits import Limits, default_limits
from power_common.settings import as_data, parse

_TIERS_OF = {
    "max_charge_a": "charge_current_a",
    "max_discharge_a": "discharge_current_a",
    "full_v": "high_voltage_v",
    "empty_v": "low_voltage_v",
}


def rated_limits(label: CellLabel, changes: Mapping[str, Any]) -> Limits:
    """Change the chemistry's limits. The tiers of a changed rating move with it, unless given."""
    typical, wanted = default_limits(label.chemistry, label.capacity_ah), dict(changes)
    for rating, name in _TIERS_OF.items():
        if rating in wanted and isinstance(given := wanted.get(name, {}), dict):
            old, new = getattr(typical, rating), _number(wanted[rating], f"limits.{rating}")
            wanted[name] = {
                tier: round(value + new - old if rating.endswith("_v") else value * new / old, 4)
                for tier, value in as_data(getattr(typical, name)).items()
            } | given
    return parse(Limits, wanted, "limits", typical)


def _number(value: Any, place: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{place}: expected a number, found {value!r}") from None
