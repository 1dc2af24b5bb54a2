"""A site on standby power: mains, rectifier modules, a load, and a battery across them."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Any

from power_common.settings import REQUIRED, Settings, setting
from power_common.signals.charging import ChargerState
from vehicle_sim.charger import battery_current_a
from vehicle_sim.worlds.base import ChargerWorld

ANSWER_STEP_S = 1.0
SWITCHING_STEP_S = 0.1


@dataclass(frozen=True, kw_only=True)
class Period(Settings):
    """A stretch of the scenario."""

    at_s: float = setting(REQUIRED, "When it starts", 0.0)
    for_s: float = setting(1e12, "How long it lasts", 0.0)

    def covers(self, time_s: float) -> bool:
        """Tell whether a step that starts at this time lies in the period."""
        return self.at_s <= time_s + 1e-6 < self.at_s + self.for_s


@dataclass(frozen=True, kw_only=True)
class RectifierFailure(Period):
    """A time without some of the rectifier modules."""

    modules: int = setting(1, "How many fail", 1)


@dataclass(frozen=True, kw_only=True)
class ExtraLoad(Period):
    """A time of heavier load."""

    current_a: float = setting(REQUIRED, "What is added to the load", 0.0, 1e5)


@dataclass(frozen=True, kw_only=True)
class SiteSettings(Settings):
    """The equipment, and what happens to it."""

    load_a: float = setting(120.0, "The site's load", 0.0, 1e5)
    rectifiers: int = setting(6, "Rectifier modules", 1, 1000)
    rectifier_a: float = setting(50.0, "What each can give", 0.0, 1e5)
    shed_cell_v: float = setting(1.8, "Drop the load at this voltage, until it can be fed", 0, 10)
    outages: dict[str, Period] = setting({}, "Times without mains, by name")
    failures: dict[str, RectifierFailure] = setting({}, "Failures of rectifiers, by name")
    extra_loads: dict[str, ExtraLoad] = setting({}, "Times of heavier load, by name")
    duration_s: float = setting(86_400.0, "Length of the scenario", 1.0)
    step_s: float = setting(30.0, "Longest step", 0.01, 3600.0)

    def problems(self) -> Iterator[str]:
        """No more modules fail than there are."""
        for name, failure in self.failures.items():
            if failure.modules > self.rectifiers:
                yield f"failures.{name}.modules is more than the {self.rectifiers} rectifiers"


class Site(ChargerWorld[SiteSettings]):
    """The rectifiers feed the load first, and the battery gets what is commanded of the rest.

    A site must not lose power when its controller fails. With the command lost or zero, the
    rectifiers carry the load and leave the battery at rest. They cannot discharge it.
    """

    def set_up(self) -> None:
        """List the times at which the scenario changes."""
        super().set_up()
        s = self.settings
        periods = (*s.outages.values(), *s.failures.values(), *s.extra_loads.values())
        edges_s = {edge for p in periods for edge in (p.at_s, p.at_s + p.for_s)}
        # A short step after each change lets the nodes react to it as promptly as they would live.
        answers_s = {edge + ANSWER_STEP_S for edge in (0.0, *edges_s)}
        self._edges_s = sorted({*edges_s, *answers_s, s.duration_s})
        self._shed = False
        self._totals_ah = dict.fromkeys(("rectifiers", "load", "battery", "unserved"), 0.0)

    def step_s(self, time_s: float) -> float:
        """Step up to the next change in the scenario."""
        edge_s = next((edge for edge in self._edges_s if edge > time_s + 1e-6), inf)
        longest_s = SWITCHING_STEP_S if self._pack.switching else inf
        return min(self.settings.step_s, longest_s, edge_s - time_s)

    def advance(self, time_s: float, dt_s: float) -> None:
        """Share the rectifiers' current between the load and the battery."""
        pack, available_a, wanted_a = self._pack, self._available_a(time_s), self._load_a(time_s)
        short = available_a < wanted_a
        self._shed = short and (self._shed or self._too_much(wanted_a - available_a, dt_s))
        load_a = 0.0 if self._shed or (short and not pack.connected) else wanted_a
        command = self._command.value
        if command is not None and command.current_a > 0.0 and command.voltage_v > 0.0:
            current_a = battery_current_a(command, pack, dt_s, load_a, available_a)
        else:
            current_a = min(available_a - load_a, 0.0)
        pack.step(current_a, dt_s, self.ambient_c)
        flows_a = (load_a + pack.current_a, load_a, pack.current_a, wanted_a - load_a)
        for name, flow_a in zip(self._totals_ah, flows_a, strict=True):
            self._totals_ah[name] += flow_a * dt_s / 3600.0

    def publish(self, time_s: float) -> None:
        """Report what the rectifiers' own monitor knows."""
        load_a = 0.0 if self._shed else self._load_a(time_s)
        self._charger.value = ChargerState(
            time_s, self._mains(time_s), self.ambient_c, self._available_a(time_s), load_a
        )
        self.progress = min(time_s / self.settings.duration_s, 1.0)
        self.finished = time_s >= self.settings.duration_s

    def summary(self) -> dict[str, Any]:
        """Give where the charge went, and how much of the load went without."""
        return {"site": {f"{name}_ah": total for name, total in self._totals_ah.items()}}

    def _too_much(self, drawn_a: float, dt_s: float) -> bool:
        """Tell whether a load would flatten the battery, or draw more than protection permits."""
        pack = self._pack
        flat = pack.voltage_after(-drawn_a, dt_s) < self.settings.shed_cell_v * pack.pack.series
        return flat or (pack.connected and drawn_a > pack.permit.discharge_a)

    def _mains(self, time_s: float) -> bool:
        outages = self.settings.outages.values()
        return self.is_plugged(not any(outage.covers(time_s) for outage in outages))

    def _available_a(self, time_s: float) -> float:
        s = self.settings
        failed = sum(failure.modules for failure in s.failures.values() if failure.covers(time_s))
        return max(s.rectifiers - failed, 0) * s.rectifier_a if self._mains(time_s) else 0.0

    def _load_a(self, time_s: float) -> float:
        extras = self.settings.extra_loads.values()
        return self.settings.load_a + sum(e.current_a for e in extras if e.covers(time_s))
