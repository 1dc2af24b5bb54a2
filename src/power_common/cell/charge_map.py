"""The charge current that plates no lithium, as tables over temperature and SOC."""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

from power_common.circuit import bracket
from power_common.settings import REQUIRED, Settings, setting

Table = tuple[tuple[float, ...], ...]
_RATED_FROM_C = 20.0  # from which a data sheet's charge current holds


@dataclass(frozen=True, kw_only=True)
class ChargeMap(Settings):
    """Rates are in C, of the capacity that the cell has left. The ends of each axis are held."""

    soc: tuple[float, ...] = setting(REQUIRED, "Rising SOC of the table columns", 0.0, 1.0)
    temperatures_c: tuple[float, ...] = setting(REQUIRED, "Rising temperatures of the table rows")
    rates: Table = setting(REQUIRED, "The continuous charge, by temperature and SOC", 0.001, 1e3)
    pulse_rates: Table = setting((), "The same for 10 s of braking; none: as rates", 0.001, 1e3)
    typical: bool = setting(False, "It is the chemistry's, so a stated charge current overrules it")

    def problems(self) -> Iterator[str]:
        """The axes rise, and each table has their shape."""
        for name in ("soc", "temperatures_c"):
            axis = getattr(self, name)
            if not axis or any(b <= a for a, b in itertools.pairwise(axis)):
                yield f"give {name} one or more values, each above the one before"
        rows, columns = len(self.temperatures_c), len(self.soc)
        for name, table in (("rates", self.rates), ("pulse_rates", self.pulse_rates or self.rates)):
            if [len(row) for row in table] != [columns] * rows:
                yield f"give {name} {rows} rows (temperatures_c) of {columns} values (soc)"

    def rate(self, soc: float, celsius: float, *, pulse: bool = False) -> float:
        """Interpolate the continuous rate, or that of a pulse."""
        table = self.pulse_rates if pulse and self.pulse_rates else self.rates
        cold, warm, y = bracket(self.temperatures_c, celsius)
        left, right, x = bracket(self.soc, soc)
        low = table[cold][left] + x * (table[cold][right] - table[cold][left])
        return low + y * (table[warm][left] + x * (table[warm][right] - table[warm][left]) - low)

    def with_stated(self, rate: float, pulse_rate: float = 0.0) -> "ChargeMap":
        """Let a data sheet's currents hold from room temperature up, if this map is only typical.

        In the cold it stays, raised in proportion for a cell that is rated over its own top.
        """
        if not self.typical:
            return self
        ratio = max(rate / max(map(max, self.rates)), 1.0)

        def raised(table: Table, least: float) -> Table:
            return tuple(
                tuple(
                    max(ceil(1e4 * least) / 1e4, each)
                    if celsius >= _RATED_FROM_C
                    else round(each * ratio, 3)
                    for each in row
                )
                for celsius, row in zip(self.temperatures_c, table, strict=True)
            )

        pulses = raised(self.pulse_rates or self.rates, max(rate, pulse_rate))
        return dataclasses.replace(self, rates=raised(self.rates, rate), pulse_rates=pulses)
