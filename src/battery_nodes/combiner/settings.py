"""What the combiner can be told."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from battery_nodes.estimation.forecast.reserve import reserve_problems
from power_common.cell import Pack
from power_common.cell.parallel import parallel_problems
from power_common.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class CombinerSettings(Settings):
    """The packs, and how they are connected to the bus."""

    packs: dict[str, Pack] = setting({"pack1": Pack()}, "The packs, by name")
    switched: bool = setting(
        True, "Each pack has a contactor that follows its permit; false: they are wired together"
    )
    inrush_share: float = setting(
        0.5, "A pack joins if the current between packs stays under this part of a limit", 0.01, 1.0
    )
    hand_over: bool = setting(
        True, "Interrupt the bus to change to a pack that cannot join, once the others are spent"
    )
    reserve_wh: float | None = setting(
        None, "The energy that the way home takes; unset leaves at_reserve false", 0.0
    )
    percentage: Literal["soc", "usable_soc"] = setting(
        "soc", "What battery_state's percentage carries; usable_soc is 0 at the cut-off"
    )

    @property
    def energy_wh(self) -> float:
        """What all the packs are rated to hold."""
        return sum(pack.energy_wh for pack in self.packs.values())

    def problems(self) -> Iterator[str]:
        """The packs can share a bus and hold the reserve, and only contactors are switched."""
        yield from parallel_problems(self.packs)
        yield from reserve_problems(self.reserve_wh, "the packs hold", self.energy_wh)
        is_default = (self.inrush_share, self.hand_over) == (
            CombinerSettings.inrush_share,
            CombinerSettings.hand_over,
        )
        if not (self.switched or is_default):
            yield "inrush_share and hand_over need contactors; leave them out, or set switched"
