"""From readings, permits and a request to one command for all the converters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isfinite, nan
from typing import NamedTuple

from charger_nodes.converter.loops import (
    BusLoop,
    CurrentLoop,
    LoopSettings,
    Rectifier,
    can_rectify,
)
from charger_nodes.converter.sharing import Sharing, SharingSettings, Split, Store, on_mains, spread
from charger_nodes.manager import Reading
from power_common.cell import Pack
from power_common.settings import Settings, setting
from power_common.signals.charging import ChargeRequest
from power_common.signals.vehicle import Bus, ConverterCommand

_MAX_POWER_W = 1e8  # no reading or request beyond this is plausible
_LEAST_V = 1e-3


@dataclass(frozen=True, kw_only=True)
class ControllerSettings(Settings):
    """The stores, the bus, and the converters' rating."""

    packs: dict[str, Pack] = setting({}, "The stores, by name")
    bus_v: float = setting(500.0, "The bus target, VR", 1.0, 2000.0)
    max_current_a: float = setting(400.0, "Rating of each converter, at its store", 0.0, 1e5)
    sharing: SharingSettings = setting(SharingSettings(), "How the driving is shared")
    loops: LoopSettings = setting(LoopSettings(), "The current and bus loops")

    def problems(self) -> Iterator[str]:
        """A half bridge steps only upward from its store."""
        for name, pack in self.packs.items():
            if (full_v := pack.ratings.voltage_v) >= self.bus_v:
                yield f"{name} reaches {full_v:.0f} V; set bus_v above that, or use fewer in series"


class _Channel(NamedTuple):
    """One converter's measurements and bounds. The default is stopped."""

    enabled: bool = False
    voltage_v: float = 1.0
    current_a: float = 0.0
    low_a: float = 0.0
    high_a: float = 0.0
    floor_v: float = 0.0
    ceiling_v: float = 0.0
    store: Store = Store()


class Controller:
    """Shares the power, turns it into current targets, and runs the loops where steps allow."""

    def __init__(self, settings: ControllerSettings) -> None:
        self._settings = settings
        self._packs = [settings.packs[name] for name in sorted(settings.packs)]
        self._sharing = Sharing(settings.sharing)
        self._current_loops = [CurrentLoop(settings.loops, settings.bus_v) for _ in self._packs]
        self._bus_loop = BusLoop(settings.loops, settings.bus_v)
        self._rectifier = Rectifier(settings.loops)
        self._time_s = nan

    def input_error(self, bus: Bus, request: ChargeRequest) -> str:
        """Say why these inputs cannot be acted on, if they cannot."""
        sizes = (abs(bus.load_w), bus.generator_max_w, bus.mains_max_w, bus.voltage_v)
        if not all(0.0 <= size < _MAX_POWER_W for size in sizes):
            return "the bus readings are implausible"
        if len(request.power_w) not in (0, len(self._packs)):
            return f"the request does not give a power for each of {len(self._packs)} stores"
        if not all(
            abs(power_w) < _MAX_POWER_W for power_w in (*request.power_w, request.current_a)
        ):
            return "the requested power is implausible"
        return ""

    def reset(self) -> None:
        """Clear the loops, as when the gates are off."""
        for loop in (*self._current_loops, self._bus_loop, self._rectifier):
            loop.reset()

    def update(
        self, time_s: float, bus: Bus, readings: Sequence[Reading | None], request: ChargeRequest
    ) -> ConverterCommand:
        """Command one step, on inputs with no `input_error`. A store with no reading stops."""
        s, asked = self._settings, any(request.power_w)
        dt_s = time_s - self._time_s if time_s > self._time_s else 0.0
        self._time_s = time_s
        channels = [
            self._channel(pack, reading, asked=asked) if reading else _Channel()
            for pack, reading in zip(self._packs, readings, strict=True)
        ]
        asked_w = request.power_w or (0.0,) * len(channels)
        stores = [channel.store for channel in channels]
        if bus.mains_max_w:
            split = on_mains(stores, asked_w, bus.load_w, bus.mains_max_w)
            channels = [
                _shrinking_only(channel, power_w)
                for channel, power_w in zip(channels, asked_w, strict=True)
            ]
        else:
            split = self._sharing.split(stores, asked_w, bus.load_w, bus.generator_max_w, dt_s)
        if 0.0 < dt_s <= s.loops.max_period_s:
            targets_a, duties, neutral_duty = self._close_loops(bus, channels, split, dt_s)
        else:
            self.reset()
            targets_a, neutral_duty = _targets_a(channels, split.power_w), ()
            duties = tuple(c.voltage_v / s.bus_v if c.enabled else 0.0 for c in channels)
        total = sum(split.weights) or 1.0
        return ConverterCommand(
            time_s,
            request.stage,
            request.reason,
            s.bus_v,
            enabled=tuple(c.enabled for c in channels),
            current_a=targets_a,
            low_a=tuple(c.low_a for c in channels),
            high_a=tuple(c.high_a for c in channels),
            floor_v=tuple(c.floor_v for c in channels),
            ceiling_v=tuple(c.ceiling_v for c in channels),
            share=tuple(weight / total for weight in split.weights),
            duty=duties,
            generator_w=split.generator_w,
            neutral_duty=neutral_duty,
        )

    def _channel(self, pack: Pack, reading: Reading, *, asked: bool) -> _Channel:
        """Bound a store by its permit and, unless a manager has chosen its power, its estimate."""
        estimate, permit = reading
        voltage_v, rating_a = estimate.voltage_v, self._settings.max_current_a
        low_a, high_a = permit.clamp(-rating_a), permit.clamp(rating_a)
        plausible = _LEAST_V < voltage_v < self._settings.bus_v and isfinite(estimate.current_a)
        if not (plausible and (low_a or high_a)):
            return _Channel()
        if not asked and estimate.max_discharge_a >= 0.0:
            low_a = max(low_a, -estimate.max_discharge_a)
        if not asked and estimate.max_charge_a >= 0.0:
            high_a = min(high_a, estimate.max_charge_a)
        floor_v, full_v = pack.series * pack.model.limits.empty_v, pack.ratings.voltage_v
        ceiling_v = min(permit.voltage_v, full_v) if permit.voltage_v > 0.0 else 0.0
        soc = min(max(estimate.soc, 0.0), 1.0) if isfinite(estimate.soc) else 0.5
        soh = estimate.soh if 0.0 < estimate.soh < 2.0 else 1.0
        full_j = 3600.0 * pack.capacity_ah * soh * voltage_v
        capacitor = pack.model.profile.family == "capacitor"
        store = Store(low_a * voltage_v, high_a * voltage_v, soc, full_j, capacitor)
        return _Channel(
            True, voltage_v, estimate.current_a, low_a, high_a, floor_v, ceiling_v, store
        )

    def _close_loops(
        self, bus: Bus, channels: list[_Channel], split: Split, dt_s: float
    ) -> tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...]]:
        """Hold the bus, by the mains first and then the stores; give targets and duties."""
        stores, stored_w = [c.store for c in channels], sum(split.power_w)
        rectifying = bus.mains_max_w > 0.0 and can_rectify(
            bus.mains_rms_v, bus.mains_v, bus.mains_a, bus.voltage_v
        )
        mains_max_w = bus.mains_max_w if rectifying else 0.0
        supply_w = self._bus_loop.supply_w(
            bus.voltage_v,
            dt_s,
            stored_w + bus.load_w - split.generator_w,
            stored_w - sum(store.high_w for store in stores),
            stored_w - sum(store.low_w for store in stores) + mains_max_w,
        )
        mains_w = min(max(supply_w, 0.0), mains_max_w)
        powers_w = spread(mains_w - supply_w, split.weights, stores, split.power_w)
        targets_a = _targets_a(channels, powers_w)
        duties = []
        for c, loop, target_a in zip(channels, self._current_loops, targets_a, strict=True):
            duties.append(loop.duty(target_a, c.current_a, c.voltage_v, dt_s) if c.enabled else 0.0)
            if not c.enabled:
                loop.reset()
        if not rectifying:
            self._rectifier.reset()
            return targets_a, tuple(duties), ()
        neutral_duty = self._rectifier.duties(
            mains_w, bus.mains_rms_v, bus.mains_v, bus.mains_a, bus.voltage_v, dt_s
        )
        return targets_a, tuple(duties), neutral_duty


def _shrinking_only(channel: _Channel, power_w: float) -> _Channel:
    """Let holding the bus only take a store's power toward zero."""
    power_w = channel.store.limit(power_w)
    (current_a,) = _targets_a([channel], [power_w])
    return channel._replace(
        low_a=min(current_a, 0.0),
        high_a=max(current_a, 0.0),
        store=channel.store._replace(low_w=min(power_w, 0.0), high_w=max(power_w, 0.0)),
    )


def _targets_a(channels: Sequence[_Channel], powers_w: Sequence[float]) -> tuple[float, ...]:
    """Give the patent's P/Vb for each store."""
    return tuple(
        min(max(power_w / c.voltage_v, c.low_a), c.high_a)
        for c, power_w in zip(channels, powers_w, strict=True)
    )
