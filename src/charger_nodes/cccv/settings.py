"""What a CC-CV charge can be told."""

from collections.abc import Iterator
from dataclasses import dataclass

from power_common.cell import Pack
from power_common.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class CccvSettings(Settings):
    """Rates are in C, multiples of the pack's capacity an hour. Voltages are one cell's."""

    pack: Pack = setting(Pack(), "The pack")
    charge_rate: float = setting(0.5, "The constant current", 0.001, 20.0, live=True)
    target_v: float | None = setting(None, "The constant voltage; unset is the cell's full_v", 2.0)
    target_soc: float = setting(
        1.0, "End the charge at this level and hold it there; 1 is full", 0.1, 1.0, live=True
    )
    full_every_cycles: float | None = setting(
        None,
        "Under a target_soc, charge to full after this many cycles; 0: never; unset: 5 for LFP",
        0.0,
        live=True,
    )
    termination_rate: float = setting(0.05, "The charge ends under this current", 0.001, 1.0)
    termination_band_v: float = setting(0.03, "... if this close to the target", 0.001, 0.2)
    confirm_s: float = setting(30.0, "How long an end or a restart must be seen", 0.0, 3600.0)
    restart_drop_v: float | None = setting(
        None, "Charge again this far under the target; unset: when 8 % has been drawn", 0.02, 2.0
    )
    precharge_rate: float = setting(0.1, "The current while a cell is deeply empty", 0.001, 1.0)
    precharge_below_v: float | None = setting(None, "Unset is 0.3 V over the cell's empty_v", 0.0)
    dead_below_v: float = setting(1.5, "A cell under this is damaged, and is not charged", 0.0, 4.0)
    max_precharge_s: float | None = setting(
        None, "Give up a precharge after this long; unset: after a tenth of the capacity", 1.0
    )
    max_charge_s: float | None = setting(
        None, "Give up a charge after this long; unset leaves it to max_charge_ratio", 1.0
    )
    max_charge_ratio: float = setting(1.3, "Give up after this many times the capacity", 0.01, 5.0)

    def problems(self) -> Iterator[str]:
        """The target is within the cell's rating, and the taper has room."""
        full_v = self.pack.model.limits.full_v
        if self.target_v is not None and self.target_v > full_v:
            yield f"target_v is over the cell's full_v; use {full_v:g} or less"
        if self.termination_rate >= self.charge_rate:
            yield "termination_rate must be under charge_rate"
