"""What a vehicle's nodes had stored, and were told, as far as their recorded outputs show it."""

from dataclasses import dataclass, field, replace
from math import isfinite
from typing import Any

from ampgraph.replaying import starts
from ampgraph.rig import NodeSpec
from charger_nodes.manager import ManagerSettings
from driver_nodes.run_player.playback import OwnRatesPlayback
from driver_nodes.run_player.settings import RECORDED, RunPlayerSettings
from power_common.cell import Pack
from power_common.runtime import Event
from power_common.signals.battery import Estimate, Permit
from power_common.signals.nickel import ChargerDisplay

_REQUEST = RECORDED + "charge/request"
_NOT_STARTED = "not started"


@dataclass
class RecordedState:
    """The first usable signal of each recorded output, and the charge manager's calls."""

    firsts: dict[str, Any] = field(default_factory=dict)
    calls: dict[str, Event] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, settings: RunPlayerSettings, pack: Pack, *, has_mains: bool) -> "RecordedState":
        """Pass over the bag. Without requests or mains, `pack`'s current shows its charges."""
        found, states = cls(), [(0.0, False)]
        playback = OwnRatesPlayback(settings)
        for time_s, signals in playback.ticks():
            for topic in signals.keys() - found.firsts.keys():
                if _shows_state(signals[topic]):
                    found.firsts[topic] = signals[topic]
            request = signals.get(_REQUEST)
            if request and (request.reason != _NOT_STARTED) != states[-1][1]:
                states.append((time_s, not states[-1][1]))
        if _REQUEST in settings.kinds:
            found.calls = starts.as_events(states)
        elif not has_mains:
            ticks, topic = OwnRatesPlayback(settings).ticks(), settings.pacing[0]
            samples = ((t, signals[topic].current_a) for t, signals in ticks if topic in signals)
            found.calls = starts.from_current(samples, pack.capacity_ah)
        return found

    def applied_to(self, node: NodeSpec) -> NodeSpec:
        """Start a node where the recorded one was. What the rig or an option sets is kept."""
        settings: Any = node.settings
        if node.kind == "soc_estimation":
            settings = self._with_soc(node.name, settings)
        elif node.kind == "protection" and settings.contactors:
            settings = self._with_contactors(node.name, settings)
        elif node.kind == "honda_manager":
            settings = self._with_charge_count(node.name, settings)
        if isinstance(settings, ManagerSettings) and not node.runtime.events:
            node = replace(node, runtime=replace(node.runtime, events=self.calls))
        return replace(node, settings=settings)

    def _with_soc(self, name: str, settings: Any) -> Any:
        first = self.firsts.get(RECORDED + settings.pack.topic("estimate"))
        if first is None or settings.initial_soc is not None:
            return settings
        std = first.soc_std if 0.0 <= first.soc_std <= 1.0 else None
        self.notes.append(f"{name} starts from the recorded {100 * first.soc:.1f} %")
        return replace(settings, initial_soc=first.soc, initial_soc_std=std)

    def _with_contactors(self, name: str, settings: Any) -> Any:
        """A node that starts with its contactors open would take closed ones for welded."""
        first = self.firsts.get(RECORDED + settings.pack.topic("permit"))
        if first and not (first.negative_closed or first.positive_closed):
            return settings
        self.notes.append(f"{name} works no contactors: the bag does not begin with them open")
        return replace(settings, contactors=False)

    def _with_charge_count(self, name: str, settings: Any) -> Any:
        first, refresh = self.firsts.get(RECORDED + "charger/display"), settings.refresh
        if first is None or refresh.first_count != 1:
            return settings
        count = min(first.charges_since_refresh, refresh.every)
        self.notes.append(f"{name} starts at charge {count} since a refresh, as recorded")
        return replace(settings, refresh=replace(refresh, first_count=count))


def _shows_state(signal: Any) -> bool:
    """Before its first sample, a node publishes placeholders of what it has stored."""
    if isinstance(signal, Estimate):
        return 0.0 <= signal.soc <= 1.0 and isfinite(signal.voltage_v)
    if isinstance(signal, ChargerDisplay):
        return signal.charges_since_refresh > 0
    return isinstance(signal, Permit)
