"""A bought pack's own limits, which its BMS or its data sheet sets under those of its cells."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ampgraph.onboarding.questions import Person, number
from power_common.cell import Pack
from power_common.errors import InputError, located
from power_common.settings import as_number

_QUESTIONS = {
    ("max_charge_a",): "Highest continuous charge current of the pack, in A",
    ("max_discharge_a",): "Highest continuous discharge current, in A",
    ("empty_voltage_v",): "Discharge cut-off of the whole pack, in V",
    ("min_charge_c", "max_charge_c"): "Temperatures for charging, in °C",
    ("min_discharge_c", "max_discharge_c"): "Temperatures for discharging, in °C",
}
_TEMPERATURE = re.compile(r"(?:(?<!\d)[-−])?\d+(?:\.\d+)?")


def limits_in_force(pack: Pack) -> dict[str, float]:
    """Give the whole pack's limits, by the rig's keys."""
    limits = pack.model.limits
    return {
        "max_charge_a": pack.ratings.charge_a,
        "max_discharge_a": pack.ratings.discharge_a,
        "empty_voltage_v": limits.empty_v * pack.series,
        "min_charge_c": limits.charge_cold_c.trip,
        "max_charge_c": limits.charge_hot_c.trip,
        "min_discharge_c": limits.discharge_cold_c.trip,
        "max_discharge_c": limits.discharge_hot_c.trip,
    }


def describe_limits(pack: Pack) -> str:
    """Say what the pack will be allowed."""
    return (
        "Limits: charge at up to {max_charge_a:.4g} A from {min_charge_c:g} to "
        "{max_charge_c:g} °C, up to {full_v:.4g} V; discharge at up to {max_discharge_a:.4g} A "
        "from {min_discharge_c:g} to {max_discharge_c:g} °C, down to {empty_voltage_v:.4g} V"
    ).format(**limits_in_force(pack), full_v=pack.ratings.voltage_v)


def with_limits(pack: Pack, limits: Mapping[str, float]) -> Pack:
    """Give the pack with limits of its own, or refuse those that its cells do not allow."""
    limited = replace(pack, **limits)  # type: ignore[arg-type]
    limits_in_force(limited)
    return limited


def with_cut_off(pack: Pack, cell_v: float | None) -> Pack:
    """Apply `--empty-voltage`."""
    if cell_v is None:
        return pack
    limits = pack.model.limits
    with located(f"--empty-voltage {cell_v:g}"):
        if not 0.5 * limits.empty_v <= cell_v < limits.full_v:
            raise InputError(f"give one cell's cut-off, which is about {limits.empty_v:g} V")
        return with_limits(pack, {"empty_voltage_v": round(cell_v * pack.series, 6)})


def ask_limits(pack: Pack, person: Person) -> Pack:
    """Ask for each limit that the pack lacks. An empty answer keeps that of its cells."""
    for keys, question in _QUESTIONS.items():
        if getattr(pack, keys[0]) is None:
            now = " to ".join(f"{limits_in_force(pack)[key]:.4g}" for key in keys)
            parse = partial(_answered, pack, keys)
            pack = person.ask(f"{question} (empty keeps {now})?", parse) or pack
    return pack


def _answered(pack: Pack, keys: tuple[str, ...], answer: str) -> Pack:
    if len(keys) == 1:
        units = {"A": 1.0, "mA": 1e-3} if keys[0].endswith("_a") else {"V": 1.0}
        return with_limits(pack, {keys[0]: number(answer, units)})
    values = [as_number(text) or 0.0 for text in _TEMPERATURE.findall(answer)]
    if len(values) != len(keys) or "f" in answer.lower().replace("from", ""):
        raise InputError("give the lowest and the highest in °C, like 0 to 45")
    return with_limits(pack, dict(zip(keys, values, strict=True)))
