"""Where the nodes decide otherwise today than they did when a bag was recorded."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from itertools import zip_longest
from math import isnan
from operator import attrgetter
from typing import Any, NamedTuple

from power_common.signals.bank import BankCommand
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargerCommand, ChargeRequest
from power_common.signals.vehicle import ConverterCommand

LEAST_S, LEAST_TICKS, LEAST_COMMAND_TICKS = 1.0, 3, 6
"""A briefer difference is one of timing: live, each node on the way may add a sample's delay."""
SOC_TOLERANCE, CURRENT_TOLERANCE = 0.01, 0.05
_SMALL_CURRENT = 0.2  # of the largest so far: the tolerance shrinks no further under this
_SAME_EPISODE_S = 60.0
_MOST_EPISODES = 20
_SILENT = "no data"


class Decision(NamedTuple):
    """One field of a signal that is compared. A current may be a tuple, with one for each store."""

    name: str
    read: Callable[[Any], Any]
    unit: str = ""
    least_ticks: int = LEAST_TICKS


DECISIONS: dict[type, tuple[Decision, ...]] = {
    ChargeRequest: (Decision("stage", attrgetter("stage")),),
    Estimate: (Decision("SOC", attrgetter("soc"), "%"),),
    Permit: (
        Decision("state", attrgetter("state")),
        Decision("charge limit", attrgetter("charge_a"), "A"),
        Decision("discharge limit", attrgetter("discharge_a"), "A"),
    ),
    ChargerCommand: (Decision("current", attrgetter("current_a"), "A", LEAST_COMMAND_TICKS),),
    ConverterCommand: (Decision("currents", attrgetter("current_a"), "A", LEAST_COMMAND_TICKS),),
    BankCommand: (
        Decision("switches", lambda command: ", ".join(command.switches), "", LEAST_COMMAND_TICKS),
    ),
}


@dataclass
class Episode:
    """A stretch in which a decision differs, with both sides where they are furthest apart."""

    start_s: float
    end_s: float
    recorded: str = ""
    today: str = ""
    recorded_reason: str = ""
    today_reason: str = ""


@dataclass
class Comparison:
    """Follows one decision through a replay, in bounded memory."""

    topic: str
    decision: Decision
    differing_s: float = 0.0
    episodes: list[Episode] = field(default_factory=list)
    unlisted: int = 0
    _open: Episode | None = None
    _ticks: int = 0
    _gap: float = 0.0
    _listed_gap: float = 0.0
    _largest_a: float = 0.0
    _begun: bool = False

    def update(self, time_s: float, recorded: Any, today: Any) -> None:
        """Take both signals of a tick. Nothing is compared before the first recorded one."""
        self._begun |= recorded is not None
        if not self._begun:
            return
        values = [None if x is None else self.decision.read(x) for x in (recorded, today)]
        gap, episode = self._distance(*values), self._open
        if episode:
            episode.end_s = time_s
            if not gap or not self._continues(episode, *map(self._text, values)):
                self.close()
        if gap:
            episode = self._open = self._open or Episode(time_s, time_s)
            self._ticks += 1
            if gap > self._gap:
                self._gap = gap
                episode.recorded, episode.today = map(self._text, values)
                episode.recorded_reason = getattr(recorded, "reason", "")
                episode.today_reason = getattr(today, "reason", "")

    def close(self) -> None:
        """End the episode under way. One that repeats the last within a minute prolongs it."""
        episode, ticks, gap = self._open, self._ticks, self._gap
        self._open, self._ticks, self._gap = None, 0, 0.0
        lasted_s = episode.end_s - episode.start_s if episode else 0.0
        if episode is None or ticks < self.decision.least_ticks or lasted_s < LEAST_S:
            return
        self.differing_s += lasted_s
        last = self.episodes[-1] if self.episodes else None
        if (
            last
            and episode.start_s - last.end_s < _SAME_EPISODE_S
            and self._continues(last, episode.recorded, episode.today)
        ):
            episode.start_s, last.end_s = last.start_s, episode.end_s
            if gap > self._listed_gap:
                self.episodes[-1], self._listed_gap = episode, gap
        elif len(self.episodes) < _MOST_EPISODES:
            self.episodes.append(episode)
            self._listed_gap = gap
        else:
            self.unlisted += 1

    def summary(self) -> dict[str, Any]:
        """Give the comparison as plain data."""
        return {
            "topic": self.topic,
            "decision": self.decision.name,
            "differing_s": self.differing_s,
            "episodes": [asdict(episode) for episode in self.episodes],
            "unlisted_episodes": self.unlisted,
        }

    def _continues(self, episode: Episode, *texts: str) -> bool:
        """Numbers drift within an episode. Another pair of words begins another."""
        return bool(self.decision.unit) or texts == (episode.recorded, episode.today)

    def _distance(self, recorded: Any, today: Any) -> float:
        """Give how far two values are apart, or 0 if they agree within the tolerance."""
        if recorded is None or today is None or not self.decision.unit:
            return float(recorded != today)
        then, now = (x if isinstance(x, tuple) else (x,) for x in (recorded, today))
        gap = 0.0
        for a, b in zip_longest(then, now, fillvalue=0.0):  # a stopped converter has no currents
            if isnan(a) or isnan(b):
                gap = max(gap, float(isnan(a) != isnan(b)))
            elif abs(a - b) > self._tolerance(max(abs(a), abs(b))):
                gap = max(gap, abs(a - b))
        return gap

    def _tolerance(self, size: float) -> float:
        if self.decision.unit == "%":
            return SOC_TOLERANCE
        self._largest_a = max(self._largest_a, size)
        return CURRENT_TOLERANCE * max(size, _SMALL_CURRENT * self._largest_a)

    def _text(self, value: Any) -> str:
        unit = self.decision.unit
        if value is None or not unit:
            return _SILENT if value is None else str(value)
        numbers = (value or (0.0,)) if isinstance(value, tuple) else (value,)
        scale, digits = (100.0, 1) if unit == "%" else (1.0, 2)
        return f"{', '.join(f'{round(scale * x, digits) + 0.0:g}' for x in numbers)} {unit}"
