"""Charging without a sensor, which only a person may allow."""

from collections.abc import Collection
from typing import NamedTuple

from ampgraph.onboarding.questions import Person
from power_common.cell import Pack
from power_common.errors import InputError


class Waiver(NamedTuple):
    """A reading that protection needs, and when a charge is safe without it."""

    quantity: str
    condition: str

    @property
    def flag(self) -> str:
        """The option of `ampgraph setup` that grants it."""
        return f"--charge-without-{self.quantity}"


CURRENT = Waiver("current", "the charger limits its own current")
TEMPERATURE = Waiver("temperature", "the pack is only ever charged between 10 and 40 °C")
WAIVERS = (CURRENT, TEMPERATURE)


def settle(
    missing: Collection[Waiver], flagged: Collection[Waiver], pack: Pack, taps: bool, person: Person
) -> tuple[dict[Waiver, bool], list[str]]:
    """Give which waivers are granted, of those that would help, and what the user must know."""
    chemistry, profile = pack.model.chemistry, pack.model.profile
    for waiver in missing:
        # Only CC-CV can end a charge on the voltage alone, and a nickel charge ends on warming.
        if not profile.is_lithium if waiver is CURRENT else profile.is_nickel:
            return {}, [f"{chemistry} is not charged without a {waiver.quantity} reading"]
    granted = {}
    for waiver in missing:
        question = f"To charge with no {waiver.quantity} reading: is it true that"
        granted[waiver] = waiver in flagged or bool(
            person.agrees(f"{question} {waiver.condition}?")
        )
    if granted.get(CURRENT) and not (taps or pack.full_voltage_v or pack.series == 1):
        raise InputError(
            "with no current and no cell taps, nothing would detect a wrong count of cells; "
            "to charge, give --full-voltage, the charge voltage on the pack's label"
        )
    return granted, [
        f"with no {waiver.quantity}, nothing is charged; if {waiver.condition}, give {waiver.flag}"
        for waiver, is_granted in granted.items()
        if not is_granted
    ]
