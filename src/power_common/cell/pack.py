"""A pack: cells in series and parallel, with the pack's own limits."""

import dataclasses
import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from power_common.cell.cell_file import TYPICAL_CELLS, Cell, load_cell
from power_common.cell.limits import PACK_LIMITS, Limits, PackLimit, Tiers
from power_common.errors import InputError
from power_common.operating_limits import OperatingLimits
from power_common.settings import (
    Settings,
    as_data,
    changed,
    setting,
)

ROS_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")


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

    def ohmic_ohm(self, soc: float, celsius: float) -> float:
        """Give the whole pack's R0."""
        return self.model.circuit.resistances(soc, celsius)[0] * self.series / self.parallel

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
