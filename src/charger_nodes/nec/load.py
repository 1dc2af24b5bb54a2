"""The load comes first: which batteries are on the bus besides those that the sequence chose."""

from charger_nodes.nec.filling import END_HYSTERESIS_SOC
from charger_nodes.nec.member import DISCHARGE, Member, branches_of, mean_soc
from charger_nodes.nec.settings import BankSettings
from charger_nodes.nec.sharing import JOINING_SHARE, can_share, window_a

_STAYING_SHARE = 1.0
_WORTH_JOINING = 1.05
_EASED = 0.8  # of the load that called for helpers


class Load:
    """Adds helpers while that lets the bank carry more, and keeps them until the load eases."""

    def __init__(self, settings: BankSettings) -> None:
        self._settings = settings
        self.group: list[Member] = []
        self._heavy_a = 0.0
        self.helpers: list[Member] = []
        self.left_s = 0.0
        """How long the helpers stay, unless they are needed again."""
        self.empty = False
        """Whether the last group has nothing left to give."""

    def is_too_much(self, group: list[Member], load_a: float) -> bool:
        """Tell whether a group falls short of a load, which is positive."""
        return load_a > 0.0 and self._can_carry_a(group, load_a) < load_a

    def serve(
        self, chosen: list[Member], members: list[Member], load_a: float, dt_s: float, urgent: bool
    ) -> list[Member]:
        """Give the batteries to connect. Those chosen may have to wait, unless that is `urgent`."""
        self.left_s -= dt_s
        held = [m for m in self.group if m in members and m.soc > self._settings.empty_soc]
        group = chosen
        if self.is_too_much(chosen, load_a):
            self.left_s, self._heavy_a = self._settings.load_hold_s, load_a
            group = self._joined(chosen, members, held, load_a)
            group = group if urgent else self._or_as_before(group, held, load_a)
        elif self.helpers and self.left_s > 0.0:
            group = self._joined(chosen, members, [m for m in held if m in self.helpers], load_a)
        elif self.helpers and load_a > _EASED * self._heavy_a:
            # Past the band they do not hold up the sequence, and the next to cross may need them.
            past = [member for member in held if member.side == DISCHARGE]
            group = self._joined(chosen, past, past, load_a)
        self.group, self.helpers = group, [m for m in group if m not in chosen]
        self.empty = self._is_empty(group)
        return group

    def _joined(
        self, chosen: list[Member], members: list[Member], held: list[Member], load_a: float
    ) -> list[Member]:
        """Keep those `held` that can still share the bus, and add others while they are needed."""
        least_soc, near_soc = self._settings.empty_soc + END_HYSTERESIS_SOC, mean_soc(chosen)
        spare = [m for m in members if m not in chosen and (m in held or m.soc > least_soc)]
        spare.sort(key=lambda m: (m not in held, m.side == DISCHARGE, abs(m.soc - near_soc)))
        group, carried_a = chosen, self._can_carry_a(chosen, load_a)
        for member in spare:
            if member not in held and carried_a >= load_a:
                break
            trial = [*group, member]
            share = _STAYING_SHARE if member in held else JOINING_SHARE
            if can_share(branches_of(trial), -load_a, share):
                more_a = self._can_carry_a(trial, load_a)
                if member in held or more_a > _WORTH_JOINING * carried_a:
                    group, carried_a = trial, more_a
        return group

    def _or_as_before(self, group: list[Member], held: list[Member], load_a: float) -> list[Member]:
        """A battery too full to be helped waits its turn, while those on the bus carry more."""
        if all(member in group for member in held):
            return group
        now_a, before_a = (min(self._can_carry_a(g, load_a), load_a) for g in (group, held))
        return held if before_a > _WORTH_JOINING * now_a else group

    def _can_carry_a(self, group: list[Member], load_a: float) -> float:
        """Those too far apart to share wait on their precharge paths, while the highest carries."""
        if self._is_empty(group):
            return 0.0
        branches = branches_of(group)
        if not can_share(branches, -load_a, 1.0):
            branches = [max(branches, key=lambda branch: branch.emf_v)]
        return -window_a(branches, "permitted", self._settings.load_share)[0]

    def _is_empty(self, group: list[Member]) -> bool:
        return mean_soc(group) <= self._settings.empty_soc + self.empty * END_HYSTERESIS_SOC
