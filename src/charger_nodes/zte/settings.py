"""The settings of staged charging, and the currents and voltages that follow from them."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite
from typing import Literal

from power_common.cell import Pack
from power_common.settings import Settings, setting

COMPENSATED_RANGE_C = (0.0, 50.0)


@dataclass(frozen=True, kw_only=True)
class StagedSettings(Settings):
    """The defaults are the patent's worked example. Rates are in C, and voltages are a cell's."""

    pack: Pack = setting(Pack(cell="lead_acid_500ah", series=24), "The pack")
    equalise_dod: float = setting(0.2, "A discharge this deep gets all the stages", 0.01, 1.0)

    soft_start: bool = setting(True, "Begin with a reduced current")
    dod_table: tuple[float, ...] = setting((0.2, 0.8), "Rising DODs at which a row starts", 0, 1)
    reduction_table: tuple[float, ...] = setting(
        (0.05, 0.07), "What soft start takes off the bulk rate in each row (ΔCoef)", 0.0, 2.0
    )
    reduction_rate: float | None = setting(None, "One ΔCoef in place of the table", 0.0, 2.0)
    fast_threshold: Literal["voltage", "capacity"] = setting("voltage", "What ends soft start")
    fast_cell_v: float = setting(2.15, "The fast-charge threshold as a voltage", 1.5, 2.8)
    fast_soc: float = setting(0.5, "The fast-charge threshold as a capacity, 1 - DOD", 0.0, 1.0)

    bulk_rate: float = setting(0.15, "Current limit (Coef)", 0.001, 2.0, live=True)
    derating_per_c: float = setting(0.01, "Rate lost for each degree (BatCoef)", 0, 1, live=True)
    reference_temperature_c: float = setting(25.0, "Derate above this (T)", -20, 60, live=True)
    floor_fraction: float = setting(0.5, "Never derate below this share", 0.01, 1.0, live=True)

    equalise_cell_v: float = setting(2.35, "Voltage of absorb and hold", 2.0, 2.8, live=True)
    float_cell_v: float = setting(2.22917, "Voltage of float", 2.0, 2.8, live=True)
    compensation_v_per_c: float = setting(
        0.0, "Change of both for each degree over 25 °C; often -0.003", -0.01, 0.0, live=True
    )
    tail_rate: float = setting(0.015, "Absorb ends under this current", 0.001, 1.0, live=True)
    hold_s: float = setting(7200.0, "Length of hold", 0.0, live=True)
    absorb_limit_s: float = setting(36_000.0, "Longest absorb", 1.0, live=True)
    bulk_limit_capacities: float = setting(
        1.5, "Give up if this many capacities of charge do not bring the voltage up", 0.1, 10.0
    )

    new_battery: bool = setting(True, "Take a battery with no stored history as newly installed")
    idle_days: float = setting(30.0, "Equalise after this long off charge; 0 is never", 0.0)
    float_days: float = setting(90.0, "Equalise after this long on float; 0 is never", 0.0)

    tolerance_cell_v: float = setting(0.05, "A reading this far under a target is on it", 0, 0.1)
    confirm_s: float = setting(60.0, "How long a voltage threshold must stay met", 0.0, 3600.0)
    tail_window_s: float = setting(300.0, "The tail current is a mean over this time", 1.0, 3600.0)
    level_window_s: float = setting(
        3600.0, "A charge ends when one such time shows no gain on the last; 0 is never", 0.0
    )
    charge_efficiency: float = setting(0.95, "Share of the charge that lowers the DOD", 0.5, 1.0)

    def problems(self) -> Iterator[str]:
        """The voltages and currents keep their order, and suit the cell."""
        cell = self.pack.model
        if cell.profile.family != "lead_acid":
            yield (
                f"staged charging floats a battery for ever, which only lead_acid bears, and "
                f"{self.pack.name} is {cell.chemistry}; choose a cell such as lead_acid_500ah"
            )
        elif self.equalise_cell_v > cell.limits.full_v:
            yield f"lower equalise_cell_v to the cell's full_v of {cell.limits.full_v:g} or less"
        if self.float_cell_v >= self.equalise_cell_v:
            yield "put float_cell_v under equalise_cell_v"
        if self.tail_rate >= self.floor_fraction * self.bulk_rate:
            yield "put tail_rate under the floor, which is floor_fraction times bulk_rate"
        if not self.dod_table or len(self.dod_table) != len(self.reduction_table):
            yield "give dod_table and reduction_table the same number of rows, and at least one"
        if any(a >= b for a, b in pairwise(self.dod_table)):
            yield "put dod_table in rising order"
        if self.soft_start:
            given = self.reduction_table if self.reduction_rate is None else (self.reduction_rate,)
            if any(reduction >= self.bulk_rate for reduction in given):
                yield "put reduction_table, or reduction_rate, under bulk_rate"
            if self.fast_threshold == "voltage" and self.fast_cell_v >= self.equalise_cell_v:
                yield "put fast_cell_v under equalise_cell_v"

    def soft_start_a(self, dod: float) -> float:
        """Give C·(Coef − ΔCoef). The first row also serves any shallower discharge."""
        reduction = self.reduction_rate
        if reduction is None:
            reduction = self.reduction_table[max(bisect_right(self.dod_table, dod) - 1, 0)]
        return self.pack.capacity_ah * (self.bulk_rate - reduction)

    def bulk_a(self, temperature_c: float) -> float:
        """Give C·(Coef − (t − T)·BatCoef), or the floor if that is more or t is unknown."""
        rate = self.floor_fraction * self.bulk_rate
        if isfinite(temperature_c):
            excess_c = max(0.0, temperature_c - self.reference_temperature_c)
            rate = max(rate, self.bulk_rate - excess_c * self.derating_per_c)
        return self.pack.capacity_ah * rate

    def pack_v(self, cell_v: float, temperature_c: float) -> float:
        """Compensate a cell's target for temperature, within its rating, and scale it."""
        if isfinite(temperature_c):
            coldest_c, hottest_c = COMPENSATED_RANGE_C
            excess_c = min(max(temperature_c, coldest_c), hottest_c) - 25.0
            cell_v += self.compensation_v_per_c * excess_c
        return self.pack.series * min(cell_v, self.pack.model.limits.full_v)
