"""What a cell file holds, and reading and writing one."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any, Literal

import yaml

from power_common.cell.charge_map import ChargeMap
from power_common.cell.chemistry import PROFILES, Chemistry, ChemistryProfile
from power_common.cell.limits import Limits, default_limits
from power_common.cell.plate_tables import PlateTables
from power_common.circuit import Circuit
from power_common.errors import InputError, unknown
from power_common.files import (
    MAX_YAML_BYTES,
    locate,
    read_small_text,
    read_yaml,
    shipped,
    write_atomically,
)
from power_common.settings import (
    REQUIRED,
    Settings,
    as_data,
    field_types,
    lower_keys,
    parse,
    setting,
)

FORMAT = 1
ROOM_C = 25.0

TYPICAL_CELLS = ("li_ion", "lipo", "lmo", "lfp", "lead_acid", "nimh")
_LABEL_SOC = 0.88
_TECHNOLOGIES = {"lipo": ("li_ion", 3), "vrla": ("lead_acid", 8)}


def or_room(celsius: float) -> float:
    """Give the temperature at which to read a cell's tables, also while none is measured."""
    return celsius if isfinite(celsius) else ROOM_C


@dataclass(frozen=True, kw_only=True)
class CellLabel(Settings):
    """What a cell is, and where its figures come from."""

    name: str = setting("", "What to call the cell")
    source: str = setting("", "Whose measurements it rests on")
    notes: tuple[str, ...] = setting((), "What was assumed, and what the data does not cover")
    chemistry: Chemistry = setting(REQUIRED, "The kind of cell")
    capacity_ah: float = setting(REQUIRED, "The charge between SOC 0 and 1", 1e-4, 1e5)
    technology: Literal["lipo", "vrla"] | None = setting(
        None, "What to publish as `power_supply_technology`; unset: the chemistry's"
    )

    def problems(self) -> Iterator[str]:
        """A technology is one kind of one chemistry."""
        if self.technology and self.chemistry != (of := _TECHNOLOGIES[self.technology][0]):
            yield f"technology {self.technology} is of chemistry {of}; leave it out"

    @property
    def technology_code(self) -> int:
        """`power_supply_technology` of sensor_msgs/BatteryState."""
        return _TECHNOLOGIES[self.technology][1] if self.technology else self.profile.technology

    @property
    def profile(self) -> ChemistryProfile:
        """What is known of any cell of this chemistry."""
        return PROFILES[self.chemistry]


@dataclass(frozen=True, kw_only=True)
class Spread(Settings):
    """How far the real cell may lie from its file, as standard deviations. Use narrows them."""

    capacity: float = setting(0.02, "Of a new cell's capacity, as a part of it", 0.0, 0.3)
    resistance: float = setting(0.0, "Of its resistances, as a part of them", 0.0, 2.0)
    polarisation: float = setting(0.0, "Of those of its slow branches, besides", 0.0, 5.0)
    ocv_v: tuple[float, ...] = setting((), "Of its rest voltage, at each circuit.soc", 0.0, 1.0)
    ocv_rise_v: tuple[float, ...] = setting(
        (), "How much higher, at each, the cell rests if it is of another family", 0.0, 1.0
    )


@dataclass(frozen=True, kw_only=True)
class Cell(CellLabel):
    """The content of a cell file."""

    limits: Limits = setting(REQUIRED, "Ratings and limits; those left out are the chemistry's")
    charge_map: ChargeMap | None = setting(None, "The charge that plates no lithium, if known")
    circuit: Circuit = setting(REQUIRED, "The equivalent circuit")
    plate: PlateTables | None = setting(None, "The positive-plate calibration, if any")
    spread: Spread | None = setting(None, "Unset, the file describes this very make of cell")

    def problems(self) -> Iterator[str]:
        """No file can allow lithium to be charged below freezing."""
        yield from super().problems()
        count = len(self.circuit.soc)
        for name in ("ocv_v", "ocv_rise_v") if self.spread else ():
            if len(getattr(self.spread, name)) not in (0, count):
                yield f"give spread.{name} {count} values, one for each soc, or none"
        if self.limits.charge_cold_c.trip < (least_c := self.profile.plating_c):
            yield (
                "lithium plates below freezing; "
                f"set limits.charge_cold_c.trip to {least_c:g} or more"
            )

    def lowest_label_v(self, share: float) -> float:
        """Give the least charge voltage that fills the cell, and is this share of `full_v`."""
        return max(float(self.circuit.ocv(_LABEL_SOC)), share * self.limits.full_v)

    def resized(self, capacity_ah: float) -> "Cell":
        """Give a cell of the same design and another size, which behaves alike at any C-rate."""
        ratio = capacity_ah / self.capacity_ah
        currents = ("max_charge_a", "max_discharge_a", "charge_current_a", "discharge_current_a")
        circuit = _scaled(self.circuit, ("resistances_ohm", "depletion_per_a"), 1.0 / ratio)
        return dataclasses.replace(
            self,
            capacity_ah=capacity_ah,
            limits=_scaled(self.limits, currents, ratio),
            circuit=_scaled(circuit, ("knees_a",), ratio),
        )


def _scaled(value: Any, fields: Iterable[str], ratio: float) -> Any:
    """Multiply a number, a table of numbers, or some fields of a settings object."""
    if isinstance(value, Settings):
        names = fields or field_types(type(value))
        return dataclasses.replace(
            value, **{n: _scaled(getattr(value, n), (), ratio) for n in names}
        )
    return (
        tuple(_scaled(v, (), ratio) for v in value) if isinstance(value, tuple) else value * ratio
    )


def load_cell(name: str) -> Cell:
    """Read a shipped cell by name, or a cell file by path."""
    path = locate("cell", name)
    return _cell_in(path, read_small_text(path, "a rig or cell file", MAX_YAML_BYTES))


@functools.lru_cache(maxsize=32)
def _cell_in(path: Path, _content: str) -> Cell:
    """Every node of a graph loads its pack's cell, so parse it once for each content."""
    data = read_yaml(path, FORMAT)
    try:
        if "extends" in data:
            return _extended(data)
        names = {field.name for field in dataclasses.fields(CellLabel)}
        label = parse(CellLabel, {key: data[key] for key in data.keys() & names})
        typical = default_limits(label.chemistry, label.capacity_ah)
        limits = parse(Limits, data.get("limits", {}), "limits", typical)
        return parse(Cell, {**data, "limits": limits})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def typical_charge_map(label: CellLabel) -> ChargeMap | None:
    """Give the map for a cell of which only the chemistry is known."""
    name = label.profile.charge_map_of
    return load_cell(name).charge_map if name else None


def _extended(data: dict[str, Any]) -> Cell:
    """Lay a file's keys over a shipped cell, resized to the file's capacity if it gives one."""
    changes = {"name": "", **{key: value for key, value in data.items() if key != "extends"}}
    if (name := str(data["extends"]).strip().lower()) not in shipped("cell"):
        raise InputError(f"extends: {unknown('shipped cell', name, shipped('cell'))}")
    if name in TYPICAL_CELLS and "capacity_ah" not in changes:
        raise InputError(f"{name} is a typical cell of any size; add capacity_ah, for one cell")
    base, limits = load_cell(name), changes.pop("limits", {})
    if not isinstance(limits, dict):
        raise InputError("limits: expected 'key: value' lines")
    cell = parse(Cell, changes, base=dataclasses.replace(base, charge_map=None))
    if cell.chemistry != base.chemistry:
        raise InputError(f"{name} is {base.chemistry}; extend a cell of chemistry {cell.chemistry}")
    base = base.resized(cell.capacity_ah)
    if "charge_map" in changes or "max_charge_a" in lower_keys(limits):
        base = dataclasses.replace(base, charge_map=None)
    return parse(Cell, {**changes, "limits": base.limits.rated(lower_keys(limits))}, base=base)


def save_cell(cell: Cell, path: Path) -> None:
    """Write a cell file, leaving any earlier one whole if that fails."""
    data = {"format": FORMAT, **as_data(cell)}
    words = {key: data.pop(key) for key in ("format", *field_types(CellLabel)) if key in data}
    parts = (
        yaml.safe_dump(
            part, default_flow_style=flow, sort_keys=False, width=100, allow_unicode=True
        )
        for part, flow in ((words, False), (data, None))  # notes get a line each
    )
    write_atomically(path, "".join(parts))
