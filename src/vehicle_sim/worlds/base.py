"""What the simulator node asks of a world, and the parts that worlds share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf
from typing import Any, Generic, Literal, TypeVar

from power_common.component import Component, Timing
from power_common.errors import InputError
from power_common.faults.row import Fault, Report
from power_common.settings import Settings
from power_common.signals.charging import ENDED_STAGES, ChargerCommand, ChargerState
from vehicle_sim.pack import SimulatedPack

S = TypeVar("S", bound=Settings)
Plug = Literal["scenario", "in", "out"]


class World(ABC, Generic[S]):
    """A vehicle or site around the packs, and the scenario that it goes through.

    A command that is None means that the link is lost, and real equipment then switches off.
    """

    finished = False
    progress = 0.0
    plug: Plug = "scenario"

    def __init__(
        self, settings: S, packs: list[SimulatedPack], ambient_c: float, node: Component[Any]
    ) -> None:
        self.settings = settings
        self.packs = packs
        self.ambient_c = ambient_c
        self.node = node
        self.reports: dict[Fault, Report] = {}
        """What has gone wrong with the scenario. It stands until the run ends."""
        self.peers: tuple[str, ...] = getattr(node.settings, "peers", ())
        """The kinds of node in the rig."""
        self.unused: list[str] = []
        """The settings that were given, and have no effect here."""
        self.set_up()

    def set_up(self) -> None:
        """Make the starting state, and declare ports on `node`. Inputs have FEEDBACK timing."""

    @abstractmethod
    def step_s(self, time_s: float) -> float:
        """Choose the length of the next step. A live run may take a shorter one."""

    @abstractmethod
    def advance(self, time_s: float, dt_s: float) -> None:
        """Move from `time_s` on by `dt_s` under the latest commands, stepping every pack."""

    @abstractmethod
    def publish(self, time_s: float) -> None:
        """Set the world's own outputs."""

    def summary(self) -> dict[str, Any]:
        """Give the world's results and audits."""
        return {}

    def is_plugged(self, by_scenario: bool) -> bool:
        """Give the scenario's state of the plug, unless the plug is held in or out."""
        return by_scenario if self.plug == "scenario" else self.plug == "in"

    def report(self, report: Report) -> None:
        """Raise a fault for the rest of the run."""
        self.reports.setdefault(report.fault, report)


class ChargerWorld(World[S]):
    """A world of one pack on a plain charger."""

    takes_several = False

    def set_up(self) -> None:
        """Declare the charger's ports."""
        if (count := len(self.packs)) != 1 and not self.takes_several:
            raise InputError(
                f"this world has one pack, not {count}; use 'parallel' for strings, "
                "or the dock or a vehicle"
            )
        self._pack = self.packs[0]
        self._command = self.node.subscribe("charger/command", ChargerCommand, Timing.FEEDBACK)
        self._charger = self.node.publish("charger/state", ChargerState)


@dataclass
class ChargerVisit:
    """A time on the charger. It is over `stay_s` after the charge has ended, or at `latest_s`."""

    stay_s: float
    latest_s: float
    ended_s: float = inf

    def is_over(self, time_s: float, stage: str) -> bool:
        """Take the charge manager's stage."""
        if stage in ENDED_STAGES:
            self.ended_s = min(self.ended_s, time_s)
        return time_s >= min(self.ended_s + self.stay_s, self.latest_s)
