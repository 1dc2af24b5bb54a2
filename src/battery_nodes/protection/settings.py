"""Protection's settings. The limits themselves are in the cell file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from battery_nodes.protection.balancing import BalancingSettings
from battery_nodes.protection.contactors import SequenceSettings
from battery_nodes.protection.wake_up import WakeUpSettings
from power_common.cell import Pack
from power_common.current import FLOW_RATE
from power_common.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class ProtectionSettings(Settings):
    """The pack, and what it is fitted with."""

    pack: Pack = setting(Pack(), "The pack")
    temperature_sensor: bool = setting(True, "False allows charging with no temperature reading")
    current_sensor: bool = setting(True, "False allows charging with no current reading")
    driver_health: bool = setting(True, "False allows charging whatever health the driver reports")
    contactors: bool = setting(
        False, "Precharge and check for welds, from the voltage on PACK/link"
    )
    parallel: Literal["switched", "wired"] | None = setting(
        None, "Set by a rig with a combiner: how the pack shares the bus"
    )
    sequence: SequenceSettings = setting(SequenceSettings(), "Levels and times of that sequence")
    balancing: BalancingSettings = setting(BalancingSettings(), "Passive balancing")
    wake_up: WakeUpSettings = setting(WakeUpSettings(), "Waking a pack that reads 0 V")
    ride_through_s: float | None = setting(
        None,
        "Stay closed this long without good samples; unset: while the reserve lasts",
        0.0,
        60.0,
    )
    rest_rate: float = setting(
        FLOW_RATE, "A current under this, in C, may be the sensor's", 0.0, 1.0
    )
    overrun_s: float | None = setting(
        None, "Trip when a reduced permit is ignored this long; 0: never; unset: only open", 0.0
    )
    max_resistance_ratio: float = setting(
        2.5, "Charge slowly if the resistance is this many times the cell file's", 1.5
    )

    def problems(self) -> Iterator[str]:
        """The precharge and the weld check need the pack's voltage, and a pulse is in range."""
        pack = self.pack
        if pulse_a := pack.pulse_charge_a:
            least_a, most_a = pack.ratings.charge_a, pack.ratings.discharge_a
            if not least_a <= pulse_a <= max(least_a, most_a):
                yield (
                    f"{pack.name}.pulse_charge_a is {pulse_a:g}; give it between the continuous "
                    f"charge current, {least_a:g}, and the discharge current, {most_a:g}"
                )
        if self.wake_up.for_s and self.contactors:
            yield "contactors cannot close on a pack that reads 0 V; set wake_up.for_s to 0"
        if self.wake_up.for_s and self.parallel:
            yield "a pack that reads 0 V cannot be put on a shared bus; set wake_up.for_s to 0"
        if self.contactors and self.parallel == "wired":
            yield "wired packs have no contactors; leave that out, or set the combiner's switched"

    @property
    def rest_a(self) -> float:
        """`rest_rate` as a current of the whole pack."""
        return self.rest_rate * self.pack.capacity_ah
