"""The Honda method's settings, and its two equations.

Voltages are for one cell and currents in C, so the defaults are the patent's on its pack of
20 cells and 5 Ah, and scale to any other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from charger_nodes.schedule.manager import ScheduledSettings
from charger_nodes.termination.nickel import EndOfChargeSettings
from power_common.cell import Pack
from power_common.settings import Settings, setting

REFERENCE_C = 25.0


class Peak(NamedTuple):
    """The highest voltage of one cell, and the highest temperature, in a refresh."""

    cell_v: float
    temperature_c: float


@dataclass(frozen=True, kw_only=True)
class CutoffSettings(Settings):
    """Vc = V0 - (TA - 25) * alpha + beta."""

    cell_v: float = setting(1.48, "V0; 29.6 V for 20 cells", 1.3, 1.7, live=True)
    alpha_cell_v_per_c: float = setting(
        0.0005, "Alpha; 0.01 V a degree for 20 cells", 0.0, 0.01, live=True
    )
    gamma_per_c: float = setting(
        0.001, "Gamma, the weight of peak temperature in beta", 0.0, 0.1, live=True
    )
    reference_peak_cell_v: float = setting(
        1.5, "Vmax(R), a new cell's peak at 25 C", 1.3, 1.8, live=True
    )
    beta_scale_cell_v: float = setting(
        0.05, "Volts for a beta of 1; 1 V for 20 cells", 0.0, 5.0, live=True
    )
    beta_limit_cell_v: float = setting(0.02, "The most that beta may move Vc", 0.0, 0.1, live=True)
    sound_rise_cell_v: float = setting(
        0.08,
        "A pack that the current lifts by more than this finishes at a lower one",
        0.01,
        1.0,
        live=True,
    )

    def beta(self, first: Peak, latest: Peak) -> float:
        """Give the ageing coefficient, which grows as the pack peaks lower and hotter."""

        def merit(peak: Peak) -> float:
            warmer_c = peak.temperature_c - REFERENCE_C
            return peak.cell_v / self.reference_peak_cell_v - warmer_c * self.gamma_per_c

        return merit(first) - merit(latest)

    def voltage_v(self, series: int, ambient_c: float, beta: float) -> float:
        """Give Vc for a pack."""
        limit_v = self.beta_limit_cell_v
        ageing_v = min(max(beta * self.beta_scale_cell_v, -limit_v), limit_v)
        warmer_c = ambient_c - REFERENCE_C
        return series * (self.cell_v - warmer_c * self.alpha_cell_v_per_c + ageing_v)


@dataclass(frozen=True, kw_only=True)
class QuickSettings(Settings):
    """The quick charge, which does not wait for the pack to settle and stops sooner."""

    always: bool = setting(False, "Leave the quick switch on for every charge", live=True)
    rate: float = setting(0.32, "Current; 1.6 A for 5 Ah", 0.05, 2.0, live=True)
    end_by: Literal["warming", "cutoff"] = setting("warming", "What ends it short of Vc", live=True)
    below_cutoff_cell_v: float = setting(
        0.03, "How far the second cut-off is under Vc", 0.0, 0.2, live=True
    )


@dataclass(frozen=True, kw_only=True)
class RefreshSettings(Settings):
    """When a refresh is due, and how it runs."""

    choose_by: Literal["counter", "random", "never"] = setting(
        "counter", "How one falls due", live=True
    )
    every: int = setting(10, "Nref: one charge in this many is a refresh", 1, 19, live=True)
    first_count: int = setting(1, "N2 of a pack that is seen for the first time", 1, 19)
    seed: int = setting(0, "Seed of the random digits", 0, 2**31 - 1)
    discharge_below: float = setting(
        0.2, "Delta C: discharge first at or under this SOC", 0.0, 1.0, live=True
    )
    discharge_after: int = setting(
        3, "Ndis: discharge at any SOC once N3 is over this", 0, 1000, live=True
    )
    discharge_rate: float = setting(
        0.2, "Current; 1.0 A for 5 Ah; 0 is no discharger", 0.0, 2.0, live=True
    )
    discharge_cell_v: float = setting(1.0, "Vd, where the discharge ends", 0.8, 1.2, live=True)
    fast_rate: float = setting(0.5, "Current up to Vc; 2.5 A for 5 Ah", 0.05, 2.0, live=True)
    slow_rate: float = setting(0.2, "Current from Vc to -dV; 1.0 A for 5 Ah", 0.05, 2.0, live=True)
    plateau_wait_s: float = setting(
        600.0, "How long a cool pack's plateau waits for -dV", 0.0, 3600.0, live=True
    )


@dataclass(frozen=True, kw_only=True)
class BackstopSettings(Settings):
    """What stops a stage whose own end never comes. Charges are in capacities."""

    temperature_c: float = setting(
        55.0, "Hottest that a pack may get under current", 30.0, 70.0, live=True
    )
    charge: float = setting(1.3, "Most charge that a stage may move", 0.01, 2.0, live=True)
    slow_charge: float = setting(0.5, "The same for the refresh's slow stage", 0.01, 2.0, live=True)
    time_ratio: float | None = setting(
        None,
        "Longest stage, over the time that charge takes at the current asked for",
        0.01,
        10.0,
        live=True,
    )
    wait_s: float = setting(14400.0, "Longest wait for the pack to cool or settle", 1.0, live=True)


@dataclass(frozen=True, kw_only=True)
class HondaSettings(ScheduledSettings):
    """Ni-MH charged short of full, with a periodic refresh."""

    pack: Pack = setting(Pack(cell="nimh_5ah", series=20), "The pack")
    ordinary_rate: float = setting(
        0.32, "Current of an ordinary charge; 1.6 A for 5 Ah", 0.05, 2.0, live=True
    )
    max_start_c: float = setting(
        45.0, "Tmax: wait until the pack is this cool", 40.0, 50.0, live=True
    )
    settled_within_c: float = setting(
        5.0, "Delta Tok, between pack and ambient", 0.0, 10.0, live=True
    )
    warming_c_per_min: float = setting(
        1.0, "The warming rate that ends a charge", 0.05, 10.0, live=True
    )
    recharge_after: float = setting(
        0.15, "Top up once this much has been drawn", 0.05, 1.0, live=True
    )
    cutoff: CutoffSettings = setting(CutoffSettings(), "The cut-off voltage")
    quick: QuickSettings = setting(QuickSettings(), "The quick charge")
    refresh: RefreshSettings = setting(RefreshSettings(), "The refresh")
    end_of_charge: EndOfChargeSettings = setting(EndOfChargeSettings(), "The -dV detector")
    backstops: BackstopSettings = setting(BackstopSettings(), "Limits on every stage")

    def problems(self) -> Iterator[str]:
        """The pack is a nickel one, and the thresholds leave room to charge it."""
        cell = self.pack.model
        if not cell.profile.is_nickel:
            yield (
                f"this method overcharges on purpose, which a {cell.chemistry} cell cannot take; "
                "give the pack a nimh or nicd cell, such as nimh_5ah, or choose another manager"
            )
        elif cell.profile.termination == "plateau" and self.cutoff.cell_v == CutoffSettings.cell_v:
            yield (
                "the patent's cut-off voltage is a Ni-MH cell's, and can leave a nicd cell half "
                "empty; set cutoff.cell_v and the rates from its data sheet, or use toyota_manager"
            )
        elif self.cutoff.cell_v >= cell.limits.full_v:
            yield f"keep cutoff.cell_v under the cell's limits.full_v of {cell.limits.full_v:g} V"
        if self.backstops.temperature_c <= self.max_start_c:
            yield "keep backstops.temperature_c over max_start_c"
