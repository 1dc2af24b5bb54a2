"""Identifying a pack. Its voltage gives candidates; the user, the taps or the label confirm one."""

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ampgraph.onboarding.questions import Person, number
from power_common.cell import TYPICAL_CELLS, Cell, Pack, load_cell
from power_common.cell.chemistry import PROFILES, ChemistryProfile
from power_common.errors import InputError

TYPICAL = tuple(name for typical in TYPICAL_CELLS for name in PROFILES if name == typical != "lmo")
"""The typical cells that differ in their voltages, the commonest on robots first."""
_VARIANTS = {3: "lipo", 8: "lead_acid"}
"""The values of `power_supply_technology` that name a build of cell and not a chemistry."""
_LABEL_EXCESS = 1.02  # the most that a label's charge voltage may be, over the cell's `full_v`
_SAG = 0.9
_NEARLY_EMPTY_SOC = 0.1
_MOST_SERIES = 1000

_load = functools.cache(load_cell)


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What the driver shows of its battery, and what it claims."""

    voltage_v: float
    """The highest that the pack was seen to hold."""
    taps: int | None = None
    technology: int = 0
    design_capacity_ah: float = np.nan

    @property
    def claimed_cell(self) -> str | None:
        """The typical cell that is charged like the driver's `power_supply_technology`."""
        if not self.technology or self.technology in _VARIANTS:
            return _VARIANTS.get(self.technology)
        full_v = [p.ratings.full_v for p in PROFILES.values() if p.technology == self.technology]
        return next((name for name in TYPICAL if PROFILES[name].ratings.full_v in full_v), None)

    @property
    def claimed_ah(self) -> float | None:
        """The driver's `design_capacity`, which some give in mAh."""
        if not 0.0 < (claimed := self.design_capacity_ah) < np.inf:
            return None
        return claimed / 1000.0 if claimed > ChemistryProfile.largest_ah else claimed


@dataclass(frozen=True, kw_only=True)
class Answers:
    """What a person or a flag has said. The capacity is one cell's."""

    cell: str | None = None
    series: int | None = None
    parallel: int = 1
    capacity_ah: float | None = None
    full_voltage_v: float | None = None


class Layout(NamedTuple):
    """A kind of cell, and how many are in series."""

    cell: str
    series: int

    def describe(self, voltage_v: float) -> str:
        """Say what a pack's voltage would mean."""
        model = _load(self.cell)
        return (
            f"{self.series} × {self.cell}: {voltage_v / self.series:.2f} V a cell now, "
            f"charged to {self.series * model.limits.full_v:.4g} V"
        )


def layouts(seen: Evidence, said: Answers) -> list[Layout]:
    """List all that fit the readings and the answers, the likeliest first."""
    claimed = seen.claimed_cell
    typical = ["lipo" if (name, claimed) == ("li_ion", "lipo") else name for name in TYPICAL]
    found = [
        Layout(name, series)
        for name in ([said.cell] if said.cell else typical)
        for series in range(1, _MOST_SERIES + 1)
        if said.series in (None, series) and seen.taps in (None, series)
        if _holds(_load(name), seen.voltage_v / series)
        if not said.full_voltage_v or _is_full_at(_load(name), said.full_voltage_v / series)
    ]

    def rank(layout: Layout) -> tuple[bool, bool, bool, bool, int, float]:
        cell, cell_v = _load(layout.cell), seen.voltage_v / layout.series
        order = TYPICAL.index(cell.chemistry) if cell.chemistry in TYPICAL else 0
        is_rare = layout.series not in cell.profile.common_series
        middle_v = float(cell.circuit.ocv(0.6))
        empty, over = _is_nearly_empty(layout, seen), cell_v > cell.limits.high_voltage_v.trip
        return empty, layout.cell != claimed, over, is_rare, order, abs(cell_v - middle_v)

    return sorted(found, key=rank)


def _holds(cell: Cell, cell_v: float) -> bool:
    return _SAG * cell.limits.empty_v <= cell_v <= _LABEL_EXCESS * cell.limits.high_voltage_v.trip


def _is_full_at(cell: Cell, cell_v: float) -> bool:
    lowest_v = cell.lowest_label_v(cell.profile.lowest_label)
    return lowest_v <= cell_v <= _LABEL_EXCESS * cell.limits.full_v


def _is_nearly_empty(layout: Layout, seen: Evidence) -> bool:
    ocv_v = float(_load(layout.cell).circuit.ocv(_NEARLY_EMPTY_SOC))
    return seen.voltage_v / layout.series < ocv_v


def proposals(seen: Evidence, said: Answers) -> list[Layout]:
    """Give the likeliest layout for each kind of cell."""
    best: dict[str, Layout] = {}
    for layout in layouts(seen, said):
        best.setdefault(layout.cell, layout)
    return list(best.values())


def identify(seen: Evidence, said: Answers, person: Person) -> tuple[Pack, dict[str, str]]:
    """Give the pack, and what confirmed each of its keys. An unconfirmed pack is refused."""
    why = dict.fromkeys(("cell", "series", "cell_capacity_ah"), "as you said")
    _fitting(seen, said)
    if not (said.full_voltage_v or (said.cell and seen.taps)):
        said = _ask(person, seen, said, "full_voltage_v", "")
    checks = {"the cell taps": seen.taps, "the label": said.full_voltage_v}
    confirmation = " and ".join(name for name, value in checks.items() if value)
    for key in ("cell", "series"):
        if getattr(said, key) is None:
            choices = list(dict.fromkeys(getattr(found, key) for found in layouts(seen, said)))
            if confirmation and len(choices) == 1:
                said = dataclasses.replace(said, **{key: choices[0]})
                why[key] = f"confirmed by {confirmation}"
            else:
                said = _ask(person, seen, said, key, str(choices[0]))
    if said.cell and said.capacity_ah is None and said.cell.lower() not in TYPICAL_CELLS:
        said = dataclasses.replace(said, capacity_ah=_load(said.cell).capacity_ah)
        why["cell_capacity_ah"] = "as in the cell file"
    if said.capacity_ah is None:
        said = _ask(person, seen, said, "capacity_ah", _proposed_ah(seen, 1))
    if not (said.cell and said.series and said.capacity_ah):
        raise InputError(_missing_flags(seen, said))
    said = _exclude_overcharge(seen, said, Layout(said.cell, said.series), person)
    pack = Pack(
        cell=said.cell or "",
        series=said.series or 1,
        parallel=said.parallel,
        cell_capacity_ah=said.capacity_ah,
        full_voltage_v=said.full_voltage_v,
    )
    return pack, why


def _exclude_overcharge(seen: Evidence, said: Answers, layout: Layout, person: Person) -> Answers:
    """A pack that looks nearly empty may be a fuller one of fewer or lower cells."""
    if said.full_voltage_v or not _is_nearly_empty(layout, seen):
        return said
    others = proposals(seen, Answers())
    if not (others := [other for other in others if not _is_nearly_empty(other, seen)]):
        return said
    risk = (
        f"{seen.voltage_v:.4g} V would be a nearly empty pack of {layout.series} × {layout.cell}, "
        f"but also a pack of {others[0].series} × {others[0].cell}, which that would overcharge"
    )
    if person.present:
        print(f"{risk}.")
    if not (said := _ask(person, seen, said, "full_voltage_v", "")).full_voltage_v:
        raise InputError(f"{risk}; give --full-voltage, the charge voltage on its label")
    return said


def _fitting(seen: Evidence, said: Answers) -> Answers:
    """Refuse answers that the voltage, the taps or the label contradict."""
    _refuse_mah(said)
    if layouts(seen, said):
        return said
    words = {
        f"a voltage of {seen.voltage_v:.4g} V": True,
        f"{seen.taps} cell taps": seen.taps,
        f"--cell {said.cell}": said.cell,
        f"--series {said.series}": said.series,
        f"--full-voltage {said.full_voltage_v or 0:g}": said.full_voltage_v,
    }
    facts = ", ".join(text for text, given in words.items() if given)
    near = proposals(seen, Answers(cell=said.cell)) or proposals(seen, Answers())
    cure = f"--cell {near[0].cell} --series {near[0].series} would fit" if near else "check them"
    raise InputError(f"no pack has all of these: {facts}; read its label again ({cure})")


_QUESTIONS = {
    "full_voltage_v": "Charge voltage on the label of the pack or its charger (empty if none)?",
    "cell": f"Kind of cell (lipo, {', '.join(TYPICAL)}, or a cell file)?",
    "series": "Cells in series?",
    "capacity_ah": "Capacity of the whole pack, in Ah or mAh?",
}


def _ask(person: Person, seen: Evidence, said: Answers, key: str, proposal: str) -> Answers:
    def parse(answer: str) -> Answers:
        value: Any = answer
        if key == "capacity_ah":
            value = number(answer, {"Ah": 1.0, "mAh": 1e-3}) / said.parallel
        elif key == "full_voltage_v":
            value = number(answer, {"V": 1.0})
        elif key == "series" and (value := int(count := number(answer, {"S": 1.0}))) != count:
            raise InputError("give a whole number")
        return _fitting(seen, dataclasses.replace(said, **{key: value}))

    return person.ask(_QUESTIONS[key], parse, proposal) or said


def _refuse_mah(said: Answers) -> None:
    """A capacity in mAh, taken as Ah, would allow a thousand times the current."""
    largest_ah = (_load(said.cell).profile if said.cell else ChemistryProfile).largest_ah
    if (capacity_ah := said.capacity_ah or 0.0) > largest_ah:
        raise InputError(
            f"a capacity of {capacity_ah:g} looks like mAh; write {capacity_ah / 1000:g}, or for "
            "so large a pack give one cell's capacity and --parallel"
        )


def _proposed_ah(seen: Evidence, parallel: int) -> str:
    return f"{seen.claimed_ah / parallel:.4g}" if seen.claimed_ah else ""


def unconfirmed_values(seen: Evidence, pack: Pack) -> Iterator[str]:
    """List what the user should check about a pack. Many drivers have their claims hard-coded."""
    if not (seen.taps or pack.full_voltage_v or pack.series == 1 or pack.model.profile.is_nickel):
        yield (
            f"no reading confirms that {pack.series} cells are in series; give --full-voltage, "
            "the charge voltage on the pack's label"
        )
    claimed = seen.claimed_cell
    if claimed and _load(claimed).limits.full_v < pack.model.limits.full_v:
        yield f"the driver says that the cells are {claimed}, which this rig would overcharge"
    if seen.claimed_ah and not 0.5 <= seen.claimed_ah / pack.capacity_ah <= 2.0:
        yield f"the driver says {seen.claimed_ah:.4g} Ah, and the rig {pack.capacity_ah:.4g} Ah"


def _missing_flags(seen: Evidence, said: Answers) -> str:
    best = layouts(seen, said)[0]
    missing = {
        "--cell": None if said.cell else best.cell,
        "--series": None if said.series else best.series,
        "--capacity": None if said.capacity_ah else _proposed_ah(seen, said.parallel) or "AH",
    }
    flags = " ".join(f"{flag} {value}" for flag, value in missing.items() if value)
    return (
        "a wrong chemistry, count or capacity would harm the cells, and the readings cannot "
        f"confirm them; read the pack's label, and if it agrees, add {flags}"
    )
