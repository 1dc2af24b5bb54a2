"""Getting from one set of batteries on the bus to another, without a gap or an inrush."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from math import inf

from charger_nodes.nec.sharing import Branch, can_idle, can_last, can_share, window_a
from power_common.settings import Settings, setting
from power_common.signals.bank import CLOSED, OPEN, PRECHARGE

_EARLY_S = 1e-3
_AHEAD_S = (15.0, 90.0)  # a switch closes only if it could still be closed then
_AFTER_TRIP, _RESTORED_S = 0.5, 600.0


@dataclass(frozen=True, kw_only=True)
class SwitchgearSettings(Settings):
    """The switches, and how carefully they are worked."""

    precharge_rate: float = setting(0.2, "Current limit of each precharge path, in C", 0.01, 5.0)
    overlap_s: float = setting(0.5, "How long the next path conducts before the last opens", 0.01)
    closing_share: float = setting(0.7, "Share of a limit that closing may bring about", 0.05, 1.0)
    current_share: float = setting(0.9, "Share of a limit that the converter may use", 0.05, 1.0)
    retry_s: float = setting(60.0, "How long a switch may not close after a limit opened it", 0.0)

    def problems(self) -> Iterator[str]:
        """A switch that has just closed must not be opened at once."""
        if self.closing_share > self.current_share:
            yield "set closing_share to current_share or less"


class Switch:
    """One battery's switch."""

    def __init__(self, precharge_a: float) -> None:
        self.precharge_a = precharge_a
        self.position = OPEN
        self.held_s = inf
        self.barred_s = 0.0
        self.derating = 1.0
        """Share of the usual room that it may close into."""

    def move(self, position: str) -> None:
        """Take a position, and time it from now if it is a new one."""
        if position != self.position:
            self.position, self.held_s = position, 0.0

    def trip(self, retry_s: float) -> None:
        """Open for a limit. If it was closed, the prediction that closed it was too low."""
        self.derating *= _AFTER_TRIP if self.position == CLOSED else 1.0
        self.barred_s = retry_s
        self.move(OPEN)

    def elapse(self, dt_s: float) -> None:
        """Let time pass."""
        self.held_s += dt_s
        self.barred_s -= dt_s
        if self.barred_s < -_RESTORED_S:
            self.derating = 1.0


class Switchgear:
    """Closes a switch only when no limit would be passed, and the next before the last opens."""

    def __init__(self, settings: SwitchgearSettings, capacities_ah: Mapping[str, float]) -> None:
        self._settings = settings
        self.switches = {
            name: Switch(settings.precharge_rate * capacity_ah)
            for name, capacity_ah in capacities_ah.items()
        }

    def elapse(self, dt_s: float) -> None:
        """Let time pass."""
        for switch in self.switches.values():
            switch.elapse(dt_s)

    def settled(self, name: str) -> bool:
        """Tell whether a switch has had the time to act."""
        return self.switches[name].held_s >= self._settings.overlap_s - _EARLY_S

    def at(self, position: str) -> list[str]:
        """Name the switches in a position."""
        return [name for name, switch in self.switches.items() if switch.position == position]

    def on_bus(self, branches: Mapping[str, Branch], but: str = "") -> list[Branch]:
        """Give the branches that conduct, each with the limit of its path."""
        return [
            self._through(name, switch.position, branches)
            for name, switch in self.switches.items()
            if switch.position != OPEN and name != but
        ]

    def update(
        self,
        branches: Mapping[str, Branch],
        wanted: Collection[str],
        expected_a: float,
        *,
        falling: bool = False,
    ) -> None:
        """Move towards the wanted set. A battery without a branch is opened at once.

        When the current is `falling` steeply, what the batteries will then exchange is only a
        prediction, so it gets the same margin as closing a switch.
        """
        for name, switch in self.switches.items():
            unwanted = name not in wanted and (switch.position == PRECHARGE or not wanted)
            if unwanted or name not in branches:
                switch.move(OPEN)
        share = self._settings.closing_share if falling else 1.0
        if not self._within_limits(self.on_bus(branches), expected_a, share):
            self._relieve(branches, expected_a, share)
        leaving = [name for name in self.at(CLOSED) if name not in wanted]
        if any(self.switches[name].position != OPEN and self.settled(name) for name in wanted):
            self._open(leaving)
            if leaving and not can_idle(self.on_bus(branches), self._settings.current_share):
                self._relieve(branches, expected_a, share)  # those that left took a share too
        self._join(branches, wanted, expected_a)
        # Where those leaving have no room for a precharge current, all but one of them go first.
        # If that one has none either, as when it is frozen, the change is made in one command.
        leaving = _most_useful_first(leaving, branches, expected_a)
        for names in (leaving[1:], leaving[:1]):
            if all(self.switches[name].position == OPEN for name in wanted):
                self._open(names)
                self._join(branches, wanted, expected_a)

    def _within_limits(self, on_bus: list[Branch], expected_a: float, share: float) -> bool:
        """A load can stop between two samples, so the ratings must hold without it too."""
        idle_share = self._settings.current_share
        return can_share(on_bus, expected_a, share) and can_idle(on_bus, idle_share)

    def _open(self, names: list[str]) -> None:
        for name in names:
            self.switches[name].move(OPEN)

    def _join(
        self, branches: Mapping[str, Branch], wanted: Collection[str], expected_a: float
    ) -> None:
        waiting = [name for name in wanted if self.switches[name].position != CLOSED]
        for name in _most_useful_first(waiting, branches, expected_a):
            switch = self.switches[name]
            alone = not self.at(CLOSED)
            if position := self._fitting_position(name, branches, expected_a):
                switch.move(position)
            if alone and switch.position != CLOSED:
                self._open([other for other in self.at(PRECHARGE) if other != name])
                switch.move(CLOSED)

    def _fitting_position(
        self, name: str, branches: Mapping[str, Branch], expected_a: float
    ) -> str | None:
        """Give the fullest way in which a waiting battery may join the bus, if there is one."""
        switch, others = self.switches[name], self.on_bus(branches, but=name)
        share, most_share = self._settings.closing_share, self._settings.current_share
        needed = window_a(others, "permitted", most_share)[0] > expected_a
        idle_share = (share + most_share) / 2.0 if needed else share

        def fits(position: str) -> bool:
            trial = [*others, self._through(name, position, branches)]
            return can_share(trial, expected_a, share) and can_idle(trial, idle_share)

        if switch.barred_s <= 0.0 and fits(CLOSED):
            lasting_share = idle_share * switch.derating
            if all(
                can_last(branches[name], others, expected_a, s, lasting_share) for s in _AHEAD_S
            ):
                return CLOSED
        return PRECHARGE if fits(PRECHARGE) else None

    def _relieve(self, branches: Mapping[str, Branch], expected_a: float, share: float) -> None:
        """Open those that make another pass a limit, as when a permit has shrunk."""
        kept: list[Branch] = []
        for position in (CLOSED, PRECHARGE):
            for name in _most_useful_first(self.at(position), branches, expected_a):
                branch = self._through(name, position, branches)
                if self._within_limits([*kept, branch], expected_a, share):
                    kept.append(branch)
                else:
                    self.switches[name].trip(self._settings.retry_s)

    def _through(self, name: str, position: str, branches: Mapping[str, Branch]) -> Branch:
        if position == CLOSED:
            return branches[name]
        return branches[name]._replace(path_a=self.switches[name].precharge_a)


def _most_useful_first(
    names: list[str], branches: Mapping[str, Branch], expected_a: float
) -> list[str]:
    """Put first those that may carry the current, and of them the one that most needs it."""
    way, sign = (0, 1.0) if expected_a > 0.0 else (1, -1.0)
    return sorted(
        names, key=lambda n: (branches[n].permitted[way] <= 0.0, sign * branches[n].emf_v)
    )
