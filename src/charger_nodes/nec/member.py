"""One battery of the bank: where its band is, which side of it the battery is on, and its rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any, Literal

from charger_nodes.manager import Reading
from charger_nodes.nec.sharing import Branch, branch_of
from power_common.cell import Pack, or_room
from power_common.errors import unknown
from power_common.settings import Settings, setting
from power_common.signals.battery import Estimate

BELOW, INSIDE, ABOVE = -1, 0, 1
CHARGE, DISCHARGE = ABOVE, BELOW
"""A direction has the sign of its current, and of the side of the band that it leads to."""

LEAST_MARGIN_SOC, MOST_MARGIN_SOC = 0.02, 0.1

_DEVIATIONS = 2.0
_NOISE_S = 3.0
_YEAR_S = 365.25 * 86400.0
_NEAREST_END_SOC = 0.05


@dataclass(frozen=True, kw_only=True)
class Band(Settings):
    """The SOC range in which a battery must not rest, and how it moves as the battery ages."""

    low_soc: float = setting(0.35, "SOC_L of a new battery", 0.05, 0.95)
    high_soc: float = setting(0.45, "SOC_U of a new battery", 0.05, 0.95)
    shift_per_year: float = setting(0.0, "Added to both for each year of age", -0.5, 0.5)
    shift_per_1000_cycles: float = setting(0.0, "Added to both for each 1000 cycles", -0.5, 0.5)
    age_years: float = setting(0.0, "Age when first seen", 0.0, 100.0)
    cycles: float = setting(0.0, "Equivalent full cycles when first seen", 0.0, 1e6)

    def problems(self) -> Iterator[str]:
        """The band has a width."""
        if self.low_soc >= self.high_soc:
            yield "set low_soc below high_soc"


@dataclass(frozen=True, kw_only=True)
class MemberSettings(Settings):
    """How each battery is placed against its band."""

    packs: dict[str, Pack] = setting({"pack1": Pack()}, "The packs, by name")
    band: Band = setting(Band(), "The band of every pack that has none of its own")
    bands: dict[str, Band] = setting({}, "Bands of single packs, by name")
    indicator: Literal["soc", "voltage"] = setting("soc", "What places a battery against its band")
    margin_soc: float | None = setting(
        None, "Widens the band each way; unset follows the estimate's deviation", 0.0, 0.1
    )
    hysteresis_soc: float = setting(0.01, "How much further a battery must go to leave", 1e-3, 0.1)
    rest_rate: float = setting(0.01, "A battery rests below this current, in C", 1e-4, 1.0)
    current_error_rate: float = setting(0.01, "Allowance for the current sensor, in C", 0.0, 1.0)

    def problems(self) -> Iterator[str]:
        """Each band belongs to a pack."""
        for name in sorted(self.bands.keys() - self.packs.keys()):
            yield f"bands: {unknown('pack', name, self.packs)}"

    @property
    def room_soc(self) -> float:
        """The widest margin that there is room for."""
        return inf


class Member:
    """Follows one battery. Its band here is the widened one."""

    reading: Reading

    def __init__(self, name: str, settings: MemberSettings) -> None:
        self.name = name
        self.pack = settings.packs[name]
        self.moving_a = (settings.rest_rate + settings.current_error_rate) * self.pack.capacity_ah
        self._settings = settings
        self._band = settings.bands.get(name, settings.band)
        self._serial = ""
        self._age_years, self._cycles = self._band.age_years, self._band.cycles
        self._most_margin_soc = min(MOST_MARGIN_SOC, 0.9 * settings.room_soc)
        self.soc = self.low_soc = self.high_soc = 0.0
        self.reset()

    def reset(self) -> None:
        """Drop what is true only of a battery that has been followed without a break."""
        self.side: int | None = None
        self._moving = False
        self.rested_s = 0.0
        self.suspect_s = 0.0
        """How long it has rested where it may be in the band, however narrow the margin."""
        self.refused_s = 0.0
        """How long protection has permitted it no charge."""
        self.inside_s = 0.0
        self._lagged_a = [0.0] * len(self.pack.model.circuit.time_constants_s)
        self._hysteresis = self._excess_as = 0.0

    def update(self, reading: Reading, dt_s: float) -> None:
        """Take a sample."""
        self.reading, estimate = reading, reading.estimate
        if estimate.serial and estimate.serial != self._serial:
            if self._serial:
                self._age_years, self._cycles = self._band.age_years, self._band.cycles
                self.reset()
            self._serial = estimate.serial
        moved_soc = estimate.current_a * dt_s / 3600.0 / self.pack.capacity_ah
        self._age_years += dt_s / _YEAR_S
        moving = self._moves(estimate.current_a, dt_s)
        self._cycles += abs(moved_soc) / 2.0 if moving else 0.0
        self.refused_s = 0.0 if reading.permit.charge_a > 0.0 else self.refused_s + dt_s
        by_voltage = self._settings.indicator == "voltage"
        self.soc = self._from_voltage(estimate, moved_soc, dt_s) if by_voltage else estimate.soc
        was_inside = self.side == INSIDE
        uncertainty_soc = _DEVIATIONS * estimate.soc_std if 0.0 <= estimate.soc_std <= 1.0 else 0.0
        suspect = self._place(0.0 if by_voltage else uncertainty_soc)
        self.suspect_s = self.suspect_s + dt_s if suspect and not moving else 0.0
        stayed = was_inside and self.side == INSIDE
        self.inside_s = self.inside_s + dt_s if stayed else 0.0
        self.rested_s = self.rested_s + dt_s if stayed and not moving else 0.0

    def to_edge(self, direction: int, edge: int) -> float:
        """Give how far it must go in a direction to reach the parking place on one side."""
        parked_soc = self.high_soc if edge == ABOVE else self.low_soc
        return direction * (parked_soc + edge * self._settings.hysteresis_soc - self.soc)

    def to_next_edge(self, direction: int) -> float:
        """Give how far it can go in a direction before something has to be decided."""
        if self.side == direction:
            return inf
        if self.side != INSIDE and (approach := self.to_edge(direction, -direction)) > 0.0:
            return approach
        return self.to_edge(direction, direction)

    def snapshot(self) -> dict[str, Any]:
        """Give what moves the band."""
        return {"serial": self._serial, "age_years": self._age_years, "cycles": self._cycles}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot."""
        age_years, cycles = float(state["age_years"]), float(state["cycles"])
        if not (isfinite(age_years + cycles) and min(age_years, cycles) >= 0.0):
            raise ValueError(f"{self.name} has an impossible age")
        self._serial, self._age_years, self._cycles = str(state["serial"]), age_years, cycles

    def _moves(self, current_a: float, dt_s: float) -> bool:
        """One noisy sample ends no rest: the current must be well over the limit, or stay over."""
        enough_as = self.moving_a * max(dt_s, _NOISE_S)
        excess_as = self._excess_as + (abs(current_a) - self.moving_a) * dt_s
        self._excess_as = min(max(excess_as, 0.0), enough_as)
        moved = excess_as >= enough_as or self._moving
        self._moving = moved and abs(current_a) >= self.moving_a
        return self._moving

    def _place(self, uncertainty_soc: float) -> bool:
        """Find its side of the band, and tell whether it may be inside."""
        band, margin = self._band, self._settings.margin_soc
        if margin is None:
            margin = max(min(uncertainty_soc, self._most_margin_soc), LEAST_MARGIN_SOC)
        shift = band.shift_per_year * self._age_years
        shift += band.shift_per_1000_cycles * self._cycles / 1000.0
        shift = min(
            max(shift, _NEAREST_END_SOC - band.low_soc), 1 - _NEAREST_END_SOC - band.high_soc
        )
        self.low_soc, self.high_soc = band.low_soc + shift - margin, band.high_soc + shift + margin
        sticky = self._settings.hysteresis_soc if self.side == INSIDE else 0.0
        if self.low_soc - sticky < self.soc < self.high_soc + sticky:
            self.side = INSIDE
        else:
            self.side = BELOW if self.soc <= self.low_soc else ABOVE
        beyond_soc = uncertainty_soc - margin
        return (
            self.side == INSIDE or self.low_soc - beyond_soc < self.soc < self.high_soc + beyond_soc
        )

    def _from_voltage(self, estimate: Estimate, moved_soc: float, dt_s: float) -> float:
        """Take the circuit's drop off the voltage, and read the rest on the OCV curve."""
        circuit, current_a = self.pack.model.circuit, estimate.current_a / self.pack.parallel
        cell_v = estimate.voltage_v / self.pack.series
        near_soc = float(circuit.soc_at(cell_v)) if self.side is None else self.soc
        self._lagged_a = circuit.lagged_after(self._lagged_a, current_a, dt_s)
        self._hysteresis = circuit.hysteresis_after(self._hysteresis, moved_soc)
        ohms = circuit.resistances(near_soc, or_room(estimate.temperature_c))
        drop_v = sum(r * i for r, i in zip(ohms, (current_a, *self._lagged_a), strict=True))
        drop_v += self._hysteresis * circuit.hysteresis(near_soc)
        return float(circuit.soc_at(cell_v - drop_v))


def branches_of(group: list[Member]) -> list[Branch]:
    """Describe each of a group by its own terminals."""
    return [branch_of(m.pack, m.reading, m.reading.estimate.voltage_v) for m in group]


def capacity_ah_of(group: list[Member]) -> float:
    """Give the rated capacity of a group."""
    return sum(member.pack.capacity_ah for member in group)


def mean_soc(group: list[Member]) -> float:
    """Give the SOC of a group, as one battery."""
    return sum(member.soc * member.pack.capacity_ah for member in group) / capacity_ah_of(group)
