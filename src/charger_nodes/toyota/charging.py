"""The charge: each store gets its own power until it is complete."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

from charger_nodes.regulator import Regulator
from charger_nodes.reports import dump_report, load_report
from charger_nodes.termination.chemistry import ChargeEnd
from charger_nodes.termination.retry import RETRY_S
from charger_nodes.termination.taper import BMS_ENDED, CEILING, TAPERED
from charger_nodes.toyota.store import Store
from power_common.current import REST_RATE
from power_common.current_sensor import DeadSensorCheck
from power_common.debounce import Debounce
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.settings import Settings, setting

_LOOK_AHEAD_S = (60.0, 300.0)  # as long as the last step, unless that was a pause
_NICKEL_FULL_SOC = 0.97  # past here a nickel cell mostly makes oxygen
_TAIL_S = 10.0  # so that one noisy reading does not end a charge
_SPARE_CHARGE = 0.3  # of the capacity: room for a wrong SOC and for charge that is not stored
_LEAST_SOH = 0.6
_SURE_STD, _VAGUE_STD = 0.02, 0.05
_LONGEST_STARVED_S = 86_400.0
_HELD, _AT_TARGET = "was held by protection", "reached the target SOC"


@dataclass(frozen=True, kw_only=True)
class ChargeSettings(Settings):
    """How hard to charge, and when a store is complete."""

    target_soc: float = setting(1.0, "A store is complete at this SOC", 0.05, 1.0, live=True)
    max_power_w: float = setting(11_000.0, "The most for all the stores together", 0.0, live=True)
    current_fraction: float = setting(
        0.5, "Share of a store's rated current to use", 0.01, 1.0, live=True
    )
    voltage_margin_v: float = setting(
        0.01, "Taper this far under a cell's full voltage", 0.0, 1.0, live=True
    )
    tail_rate: float | None = setting(
        None,
        "Complete when the taper is under this, in C; unset is 0.05, or 0.02 for lead",
        1e-3,
        live=True,
    )
    max_wait_s: float = setting(
        1800.0, "Give up a store that protection holds this long", 0.0, live=True
    )
    max_time_s: float | None = setting(
        None,
        "Give up a charge that takes this long; unset is a day in which none flows",
        1.0,
        live=True,
    )
    restart_drop: float = setting(
        0.1, "Charge again once the SOC has fallen this far", 0.01, 1.0, live=True
    )

    def rated_a(self, store: Store) -> float:
        """Give the most current that a store is charged with."""
        return self.current_fraction * store.pack.ratings.charge_a


class StoreCharge:
    """The charge of one store. `termination` is empty until it is over."""

    _KEPT = ("charged_ah", "_allowance", "_elapsed_s", "_starved_s", "_top_soc", "_drawn_ah")

    def __init__(self, settings: ChargeSettings, store: Store) -> None:
        self._settings = settings
        self._pack, pack, estimate = store.pack, store.pack, store.estimate
        least_soc = max(0.0, estimate.soc - 2.0 * store.soc_std)
        self._allowance = max(0.0, self._target_soc - least_soc) + _SPARE_CHARGE
        self._elapsed_s = self._starved_s = self._load_a = self._clock_s = 0.0
        self._top_soc = self._drawn_ah = self._ended_s = 0.0  # since the end
        self._regulator = Regulator(pack)
        self._held = Debounce(settings.max_wait_s)
        self._target_raised = False
        self._end = ChargeEnd.for_pack(pack, self._target_v, settings.tail_rate, _TAIL_S)
        self._end.update(0.0, estimate, 0.0)
        self._sensor = DeadSensorCheck(pack)
        self._sensor.misses_charge(0.0, store.highest_cell_v, 0.0, driven=False)
        self.asked_a = 0.0
        """What the store was last given of the charger."""
        self.ended_by_bms = False
        """Set while the store's own BMS allows a charged store no more."""
        self.charged_ah = 0.0
        self.termination = ""
        self.fault: Report | None = None
        """Why a charge that is over is not complete."""

    @property
    def complete(self) -> bool:
        """Whether the charge is over, and has reached its target."""
        return bool(self.termination) and not self.fault

    @property
    def _target_soc(self) -> float:
        nickel = self._pack.model.profile.is_nickel
        return min(self._settings.target_soc, _NICKEL_FULL_SOC if nickel else 1.0)

    @property
    def _target_v(self) -> float:
        return self._pack.model.limits.full_v - self._settings.voltage_margin_v

    def reconfigure(self, settings: ChargeSettings) -> None:
        """Take over new settings. A higher target restarts a charge that ended at the old one."""
        old, old_target_soc, self._settings = self._settings, self._target_soc, settings
        raised_by = max(self._target_soc - old_target_soc, 0.0)
        self._allowance += raised_by
        self._target_raised |= raised_by > 0.0 and self.termination.startswith(_AT_TARGET)
        self._held.delay_s = self._held.recovery_s = settings.max_wait_s
        if (old.voltage_margin_v, old.tail_rate) != (settings.voltage_margin_v, settings.tail_rate):
            self._end.retarget(self._target_v, settings.tail_rate)

    def current_a(self, store: Store, dt_s: float) -> float:
        """Count the last step, and give the current that the store can take in the next."""
        settings, pack, estimate = self._settings, store.pack, store.estimate
        moved_ah = estimate.current_a * dt_s / 3600.0
        if self.termination:
            self._ended_s += dt_s
            self._top_soc = max(self._top_soc, estimate.soc)
            self._drawn_ah = max(0.0, self._drawn_ah - moved_ah)
            return 0.0
        self.charged_ah += moved_ah
        self._clock_s += dt_s
        self._elapsed_s += dt_s
        self._held.update(self._is_held(store), dt_s)
        self._starved_s += dt_s if estimate.current_a < REST_RATE * pack.capacity_ah else 0.0
        self._check_termination(store)
        self._check_sensor(store, dt_s)
        if self.termination:
            self._top_soc = estimate.soc
            return 0.0
        # A load takes a share of what is asked. It is made up for, so that the taper ends full.
        headroom_v = self._target_v - store.highest_cell_v if self.asked_a else -inf
        shortfall_a = self.asked_a - self._load_a - estimate.current_a
        self._load_a = self._regulator.load_a(shortfall_a, headroom_v, inf, dt_s)
        ahead_s = min(max(dt_s, _LOOK_AHEAD_S[0]), _LOOK_AHEAD_S[1])
        wanted_a = store.charge_room_a(ahead_s, settings.voltage_margin_v)
        if self._estimate_decides(store):  # a small store could shoot past it within one step
            missing_ah = (self._target_soc - estimate.soc) * pack.capacity_ah
            wanted_a = min(wanted_a, max(self._end.tail_a, missing_ah * 3600.0 / ahead_s))
        wanted_a = min(wanted_a, self._end.most_a) + self._load_a
        return min(settings.rated_a(store), store.permitted_charge_a, wanted_a)

    def interrupt(self) -> None:
        """Note that a tick passed without power."""
        self.asked_a = 0.0
        self._end.interrupt()

    def needs_recharge(self, store: Store) -> bool:
        """Tell whether a charge that is over should start again."""
        row = self.fault and self.fault.fault
        if row is charging.STORE_HELD:
            return not self._is_held(store)
        if self.ended_by_bms:
            return False
        if row is charging.CHARGER_CEILING and self._ended_s > RETRY_S:
            return True  # a panel at dawn, or a supply that was busy, may do better now
        drop = self._settings.restart_drop
        fallen = min(self._top_soc, self._target_soc) - store.estimate.soc
        # The count alone may be a sensor's offset, and the SOC alone an estimate that drifts.
        drawn = self._drawn_ah > drop * store.pack.capacity_ah and fallen > drop / 2.0
        return self._target_raised or drawn or fallen > drop + 2.0 * store.soc_std

    def snapshot(self) -> dict[str, Any]:
        """Give the counts that guard against overcharge, and the termination."""
        counts = {name.lstrip("_"): getattr(self, name) for name in self._KEPT}
        end = {"ending": self.termination, "complete": self.complete}
        return counts | end | {"report": dump_report(self.fault)}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot that `check` has passed."""
        for name in self._KEPT:
            setattr(self, name, state[name.lstrip("_")])
        self.termination = reason = state["ending"]
        if reason and state["complete"] is not True:
            unnamed = charging.CHARGE_INCOMPLETE(pack=self._pack.name, reason=reason)
            if reason.startswith(_HELD):
                unnamed = charging.STORE_HELD(pack=self._pack.name)
            elif CEILING in reason:
                unnamed = charging.CHARGER_CEILING(
                    pack=self._pack.name, cell_v=float(reason.split()[-4])
                )
            self.fault = load_report(state.get("report", ""), unnamed)

    @classmethod
    def check(cls, state: dict[str, Any]) -> None:
        """Raise KeyError, TypeError or ValueError for a damaged snapshot."""
        whole = all(isfinite(state[name.lstrip("_")]) for name in cls._KEPT)
        if not (whole and isinstance(state["ending"], str) and "complete" in state):
            raise ValueError("a store's counts are damaged")

    def _is_held(self, store: Store) -> bool:
        return store.permitted_charge_a < min(self._end.tail_a, self._settings.rated_a(store))

    def _estimate_decides(self, store: Store) -> bool:
        """With an uncertain estimate, filling the store comes closer to a target near full."""
        return store.soc_std <= max(_SURE_STD, 1.0 - self._settings.target_soc)

    def _may_be_full(self, store: Store) -> bool:
        """Allow for the estimate's deviation, and for a worn store, which fills sooner."""
        sooner = max(self.charged_ah, 0.0) / store.pack.capacity_ah * (1.0 / _LEAST_SOH - 1.0)
        return store.estimate.soc + 2.0 * store.soc_std + sooner >= _NICKEL_FULL_SOC

    def _check_sensor(self, store: Store, dt_s: float) -> None:
        """A dead sensor reads as a finished taper, and stops the count that guards nickel."""
        pack = store.pack
        rate = store.estimate.current_a / pack.capacity_ah
        driven = self.asked_a > REST_RATE * pack.capacity_ah
        dead = self._sensor.misses_charge(dt_s, store.highest_cell_v, rate, driven)
        if (dead and pack.model.profile.is_nickel) or (self.complete and self._sensor.suspected):
            self.fault = charging.CHARGE_UNMEASURED(pack=pack.name)
            self.termination = "stopped short: no current is read; check the current sensor"

    def _check_termination(self, store: Store) -> None:
        settings, name = self._settings, self._pack.name
        self._end.may_be_full = self._may_be_full(store)
        sign = self._end.update(self._clock_s, store.estimate, self.asked_a)
        late = self._starved_s > _LONGEST_STARVED_S
        if settings.max_time_s is not None:
            late = self._elapsed_s > settings.max_time_s
        if store.estimate.soc >= self._target_soc and self._estimate_decides(store):
            self.termination = _AT_TARGET
            if store.soc_std > _VAGUE_STD:
                self.termination += " by a vague estimate"
                self.fault = charging.TARGET_SOC_UNCERTAIN(pack=name, soc_std=store.soc_std)
        elif sign and sign.reason == TAPERED:
            self.termination = "tapered to the tail current"
        elif sign:
            self.termination = f"{'is full' if sign.full else 'stopped short'}: {sign.reason}"
            self.fault = sign.fault
        elif self.ended_by_bms:
            self.termination = f"is full: {BMS_ENDED}"
        elif self._held.active:
            self.termination = f"{_HELD} ({store.permit.reason or store.permit.state})"
            self.fault = charging.STORE_HELD(pack=name)
        elif self.charged_ah > self._allowance * store.pack.capacity_ah:
            self.termination = "took more charge than it had room for"
            self.fault = charging.STORE_CHARGE_LIMIT(pack=name, charged_ah=self.charged_ah)
        elif late:
            self.termination = "ran out of time"
            self.fault = charging.STORE_TIMEOUT(pack=name, hours=self._elapsed_s / 3600.0)


def share_power(
    settings: ChargeSettings, stores: Sequence[Store], currents_a: Sequence[float]
) -> tuple[float, ...]:
    """Share the charger by the energy that each store lacks, so that they finish together.

    What one store cannot take goes to the others.
    """
    able_w = [i * store.estimate.voltage_v for i, store in zip(currents_a, stores, strict=True)]
    lacking_wh = [
        max(1e-3, settings.target_soc - s.estimate.soc) * s.pack.capacity_ah * s.estimate.voltage_v
        for s in stores
    ]
    power_w, left_w = [0.0] * len(stores), settings.max_power_w
    waiting = sorted(range(len(stores)), key=lambda index: able_w[index] / lacking_wh[index])
    for place, index in enumerate(waiting):
        share = lacking_wh[index] / sum(lacking_wh[other] for other in waiting[place:])
        power_w[index] = min(able_w[index], left_w * share)
        left_w -= power_w[index]
    return tuple(power_w)
