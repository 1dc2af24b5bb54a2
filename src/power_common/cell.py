"""Cell files, and the packs that are built from them."""

import dataclasses
import functools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import yaml

from power_common.charge_map import ChargeMap
from power_common.chemistry import PROFILES, Chemistry, ChemistryProfile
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
from power_common.limits import PACK_LIMITS, Limits, PackLimit, Tiers, default_limits
from power_common.operating_limits import OperatingLimits
from power_common.plate_tables import PlateTables
from power_common.settings import (
    REQUIRED,
    Settings,
    as_data,
    changed,
    field_types,
    lower_keys,
    parse,
    setting,
)

FORMAT = 1
ROS_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")

TYPICAL_CELLS = ("li_ion", "lipo", "lmo", "lfp", "lead_acid", "nimh")
_TECHNOLOGIES = {"lipo": ("li_ion", 3), "vrla": ("lead_acid", 8)}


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
        if self.spread and len(self.spread.ocv_v) not in (0, len(self.circuit.soc)):
            yield f"give spread.ocv_v {len(self.circuit.soc)} values, one for each soc, or none"
        if self.limits.charge_cold_c.trip < (least_c := self.profile.plating_c):
            yield (
                "lithium plates below freezing; "
                f"set limits.charge_cold_c.trip to {least_c:g} or more"
            )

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


@dataclass(frozen=True, kw_only=True)
class Pack(Settings):
    """Like cells in series and parallel. Each parallel group is sensed as one cell."""

    name: str = setting("pack1", "The first part of the pack's topic names")
    cell: str = setting("panasonic_18650pf", "A shipped cell, or the path of a cell file")
    series: int = setting(1, "Cells in series", 1, 1000)
    parallel: int = setting(1, "Cells in parallel", 1, 10_000)
    cell_capacity_ah: float | None = setting(None, "Resizes the cell to this capacity", 1e-4, 1e5)
    full_voltage_v: float | None = setting(
        None, "The charge voltage on the pack's or charger's label; confirms series and cell", 0.1
    )
    empty_voltage_v: float | None = setting(None, "The whole pack's discharge cut-off", 0.1)
    max_charge_a: float | None = setting(None, "The whole pack's continuous charge current", 1e-4)
    max_discharge_a: float | None = setting(None, "Its continuous discharge current", 1e-4)
    pulse_charge_a: float | None = setting(None, "What braking may put in for 10 s", 1e-4)
    min_charge_c: float | None = setting(None, "The coldest that it may be charged", -60.0, 40.0)
    max_charge_c: float | None = setting(None, "The hottest that it may be charged", 10.0, 100.0)
    min_discharge_c: float | None = setting(None, "The coldest that it may be loaded", -60.0, 40.0)
    max_discharge_c: float | None = setting(None, "The hottest that it may be loaded", 10.0, 100.0)

    def problems(self) -> Iterator[str]:
        """The name becomes part of topic and node names."""
        if not ROS_NAME.fullmatch(self.name):
            yield f"{self.name!r} is no ROS name; use letters, digits and single underscores"
        for flow in ("charge", "discharge"):
            low_c, high_c = getattr(self, f"min_{flow}_c"), getattr(self, f"max_{flow}_c")
            if None not in (low_c, high_c) and low_c >= high_c:
                yield f"no temperature is between min_{flow}_c and max_{flow}_c"

    @classmethod
    def of(cls, cell: Cell, series: int = 1, parallel: int = 1) -> "Pack":
        """Build a pack from a cell that is in memory, and need have no file."""
        pack = cls(cell=cell.name, series=series, parallel=parallel)
        vars(pack)["model"] = cell
        return pack

    @functools.cached_property
    def model(self) -> Cell:
        """The content of the cell file, with the pack's own limits."""
        cell = load_cell(self.cell)
        cell = cell.resized(self.cell_capacity_ah) if self.cell_capacity_ah else cell
        for name, own in PACK_LIMITS.items():
            if (value := getattr(self, name)) is not None:
                try:
                    cell = dataclasses.replace(cell, limits=self._limited(cell.limits, own, value))
                except InputError as error:
                    raise InputError(f"{self.name}.{name} is {value:g}: {error}") from None
        if cell.charge_map and (self.max_charge_a or self.pulse_charge_a):
            one_c_a = cell.capacity_ah * self.parallel
            stated = ((a or 0.0) / one_c_a for a in (self.max_charge_a, self.pulse_charge_a))
            cell = dataclasses.replace(cell, charge_map=cell.charge_map.with_stated(*stated))
        return cell

    def _limited(self, limits: Limits, own: PackLimit, value: float) -> Limits:
        """A typical cell's limits are assumptions, so a pack's own may also be wider."""
        cells = getattr(self, own.shared_by) if own.shared_by else 1
        limit = getattr(limits, own.of)
        rated = limit.trip if isinstance(limit, Tiers) else limit
        is_wider = own.sign * (value / cells - rated) > 1e-6
        if is_wider and self.cell.lower() not in TYPICAL_CELLS:
            raise InputError(
                f"the cells allow only {rated * cells:g}; leave it out, or change limits.{own.of} "
                "in a cell file that extends this one"
            )
        if own.shared_by == "series" and value / cells < 0.5 * rated:
            raise InputError(f"give the whole pack's, which is about {rated * cells:g}")
        if isinstance(limit, Tiers):
            return changed(limits, {own.of: as_data(limit.shifted(value - rated))})
        if own.shared_by == "parallel" and not is_wider:  # a brief peak over it harms no cell
            return changed(limits, {own.of: value / cells})
        return limits.rated({own.of: value / cells})

    @functools.cached_property
    def capacity_ah(self) -> float:
        """The capacity of the whole pack."""
        return self.model.capacity_ah * self.parallel

    @property
    def energy_wh(self) -> float:
        """The energy of a new pack, at its rest voltage when half full."""
        return self.capacity_ah * self.series * float(self.model.circuit.ocv(0.5))

    @functools.cached_property
    def ratings(self) -> OperatingLimits:
        """What the whole pack is rated for. Its peak currents are those at which it trips."""
        limits = self.model.limits
        return OperatingLimits(
            charge_a=limits.max_charge_a * self.parallel,
            discharge_a=limits.max_discharge_a * self.parallel,
            voltage_v=limits.full_v * self.series,
            peak_charge_a=limits.charge_current_a.trip * self.parallel,
            peak_discharge_a=limits.discharge_current_a.trip * self.parallel,
        )

    def sized(self) -> "Pack":
        """Give the pack, unless its cell is a typical one that was given no capacity."""
        if self.cell.lower() in TYPICAL_CELLS and not self.cell_capacity_ah:
            raise InputError(
                f"{self.cell} is a typical cell of any size; "
                "give the capacity of one cell, as cell_capacity_ah or --capacity"
            )
        return self

    def topic(self, leaf: str) -> str:
        """Name one of the pack's topics."""
        return f"{self.name}/{leaf}"
