"""The method's settings, and the checks of a bank against them."""

from collections.abc import Iterator
from dataclasses import dataclass

from charger_nodes.nec.fallback import FallbackSettings
from charger_nodes.nec.inputs import bank_problems
from charger_nodes.nec.member import LEAST_MARGIN_SOC, MemberSettings
from charger_nodes.nec.sequence import Detector
from power_common.settings import setting


@dataclass(frozen=True, kw_only=True)
class BankSettings(MemberSettings, FallbackSettings):
    """The method's settings. Rates are in C of the batteries that are connected."""

    detector: Detector = setting("per_battery", "The sequence; 'none' is plain parallel")
    look_s: float = setting(1.0, "How long the shared detector takes to read a battery", 0.05, 60.0)
    charge_on_mains: bool = setting(True, "Fill up from mains, as a vehicle does; a house does not")
    charge_rate: float = setting(0.5, "The most charge current outside the band", 0.05, 20.0)
    band_rate: float | None = setting(
        None, "Hurry through the band: charge at this, and discharge with the heater on", 0.05, 20.0
    )
    full_soc: float = setting(0.95, "Charging ends here", 0.1, 1.0)
    empty_soc: float = setting(0.1, "Discharging ends here", 0.0, 0.9)
    reversal_soc: float = setting(0.005, "Charge moved the other way that is a reversal", 1e-4, 0.1)
    load_share: float = setting(0.8, "Share of the permits above which more connect", 0.05, 1.0)
    load_hold_s: float = setting(30.0, "How long they stay after they were last needed", 0.0)

    def problems(self) -> Iterator[str]:
        """Every band can be left on both sides, and a reversal is seen before it is re-entered."""
        yield from MemberSettings.problems(self)
        yield from FallbackSettings.problems(self)
        yield from bank_problems(self.packs)
        if self.room_soc <= (LEAST_MARGIN_SOC if self.margin_soc is None else self.margin_soc):
            yield "keep each band, its margin and hysteresis between empty_soc and full_soc"
        if self.reversal_soc >= self.hysteresis_soc:
            yield "set reversal_soc below hysteresis_soc"
        if self.band_rate is not None and self.band_rate < self.charge_rate:
            yield "band_rate raises the current; set it to charge_rate or more"
        yield from self._chemistry_problems()

    @property
    def room_soc(self) -> float:
        """The widest margin that leaves every band's parking places between empty and full."""
        bands = (self.band, *self.bands.values())
        room = min(min(b.low_soc - self.empty_soc, self.full_soc - b.high_soc) for b in bands)
        return room - self.hysteresis_soc

    def _chemistry_problems(self) -> Iterator[str]:
        by_voltage = self.indicator == "voltage" or self.detector == "shared"
        for name, pack in sorted(self.packs.items()):
            chemistry, profile = pack.model.chemistry, pack.model.profile
            if not profile.is_lithium:
                yield (
                    f"this method charges in parallel and stops short of full, which suits only "
                    f"lithium, and {name} is {chemistry}; choose another manager"
                )
            elif profile.flat_ocv and by_voltage:
                yield (
                    f"{name} is {chemistry}, whose voltage is too flat to place it against a band; "
                    "use detector: per_battery and indicator: soc"
                )
