"""A house with solar, the grid and a bank of switched batteries; or a vehicle with modules."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf, isfinite, nan
from typing import Any

from power_common.component import Timing
from power_common.errors import InputError, unknown
from power_common.settings import Settings, setting
from power_common.signals.bank import CLOSED, OPEN, PRECHARGE, BankCommand, BankState
from power_common.signals.charging import ChargerState
from vehicle_sim.house.appliances import HEATER, OUTSIDE_BATTERY, Appliance, ApplianceSettings
from vehicle_sim.house.profiles import Profile, Script, Seasons, Stretch
from vehicle_sim.house.wear import Wear, WearSettings
from vehicle_sim.power_stage.bus import Drive, Path, solve_bus
from vehicle_sim.worlds.base import World

_LEAST_STEP_S = 0.05
_LINK_LOST_STEP_S = 10.0
_STEP_AT_1C_S = 200.0  # the cells' resistances stand still in a step, so it must not heat them much
_LIGHT_RATE = 0.25  # above it, or on switching, the peak at the start of a step is solved for too
_METER_GAINS = (1.0005, 1.005)  # of the bus's voltage and current
_STOPPED = Drive(0.0, 0.0, 0.0, 0.0, 1e6)
_SOURCES = ("solar", "grid_import")
_SINKS = ("load", "commanded", "grid_export", "spilled", "converter_loss", "path_loss", "batteries")
_OTHERS = ("grid_to_batteries", "unserved")


@dataclass(frozen=True, kw_only=True)
class HouseSettings(Settings):
    """The site. Powers are on the house's side of the converter."""

    script: Script | None = setting(None, "Stretches of sun, load and grid; unset is `seasons`")
    seasons: Seasons = setting(Seasons(), "Synthetic weather and habits")
    max_step_s: float = setting(600.0, "Longest step, when nothing is due to change", 0.1, 900.0)
    converter_w: float = setting(10000.0, "Rating of the converter, either way", 1.0)
    converter_efficiency: float = setting(0.96, "Either way", 0.5, 1.0)
    wake_w: float = setting(50.0, "On the grid, the converter sleeps below this power", 0.0)
    precharge_rate: float = setting(0.2, "Current limit of each precharge path, in C", 0.01, 5.0)
    cable_ohm: float = setting(0.003, "Each pack's cable and switch", 1e-5, 10.0)
    cables_ohm: dict[str, float] = setting({}, "The same for single packs, by name")
    heater: ApplianceSettings = setting(HEATER, "The heat-pump water heater")
    outside_battery: ApplianceSettings = setting(OUTSIDE_BATTERY, "A battery outside the bank")
    wear: WearSettings = setting(WearSettings(), "The true band, and the assumed ageing in it")


class House(World[HouseSettings]):
    """The converter stores the surplus and covers the load, within what it is commanded."""

    def set_up(self) -> None:
        """Check the cables, and make the weather."""
        settings, node, packs = self.settings, self.node, self.packs
        names = [pack.pack.name for pack in packs]
        for name, ohm in settings.cables_ohm.items():
            if name not in names:
                raise InputError(f"house.cables_ohm: {unknown('pack', name, names)}")
            if not 0.0 < ohm < inf:
                raise InputError(f"house.cables_ohm.{name} is {ohm:g}; use more than 0")
        self._command = node.subscribe("bank/command", BankCommand, Timing.FEEDBACK)
        self._state = node.publish("bank/state", BankState)
        self._charger = node.publish("charger/state", ChargerState)
        self._profile = Profile(settings.script or settings.seasons)
        self._appliances = Appliance(settings.heater), Appliance(settings.outside_battery)
        self._wear = {pack: Wear(settings.wear, pack) for pack in packs}
        self._switches = (OPEN,) * len(packs)
        self._bus_v, self._bus_a = nan, 0.0
        self._open_s = 0.0
        self._energy_j = defaultdict[str, float](float)

    def step_s(self, time_s: float) -> float:
        """Step to the next change in the site, or to the next one that the controller expects."""
        command = self._obeyed(time_s)
        heater, outside = self._appliances
        edges_s = (t for p in self.packs for f in p.scheduled for t in (f.at_s, f.at_s + f.for_s))
        step_s = min(
            self.settings.max_step_s,
            self._now(time_s).end_s - time_s,
            command.steady_for_s,
            self._heating_s(command, time_s),
            heater.steady_for_s(command.heater),
            outside.steady_for_s(command.outside_battery),
            *(at_s - time_s for at_s in edges_s if at_s > time_s),
        )
        return max(_LEAST_STEP_S, step_s)

    def advance(self, time_s: float, dt_s: float) -> None:
        """Solve the bus, then settle the house's side with the grid."""
        command, now = self._obeyed(time_s), self._now(time_s)
        heater, outside = self._appliances
        offered_w = command.heater * heater.offered_w, command.outside_battery * outside.offered_w
        load_w = now.load_w + heater.own_w + outside.own_w
        drive = self._drive(command, now.solar_w - load_w - sum(offered_w), now.grid)
        bus_w = self._move_batteries(command, drive, dt_s)
        efficiency = self.settings.converter_efficiency
        drawn_w = bus_w / efficiency if bus_w > 0.0 else bus_w * efficiency
        # What is run on command takes only what the sun and the bank have to spare.
        spare_w = now.solar_w - load_w - drawn_w
        commanded_w = max(0.0, min(sum(offered_w), spare_w))
        spare_w -= commanded_w
        unserved_w = 0.0 if now.grid else min(load_w, max(0.0, -spare_w))
        served = 1.0 - unserved_w / load_w if load_w else 1.0
        for appliance, power_w in zip(self._appliances, offered_w, strict=True):
            share = power_w / sum(offered_w) if power_w else 0.0
            appliance.advance(appliance.own_w * served, commanded_w * share, dt_s)
        import_w = max(0.0, -spare_w) if now.grid else 0.0
        flows_w = {
            "solar": now.solar_w,
            "load": load_w - unserved_w,
            "unserved": unserved_w,
            "commanded": commanded_w,
            "converter_loss": drawn_w - bus_w,
            "grid_import": import_w,
            "grid_to_batteries": min(import_w, max(0.0, drawn_w)),
            "grid_export" if now.grid else "spilled": max(0.0, spare_w),
        }
        for name, power_w in flows_w.items():
            self._energy_j[name] += power_w * dt_s

    def publish(self, time_s: float) -> None:
        """Report what the site offers from now on."""
        now, (heater, outside) = self._now(time_s), self._appliances
        efficiency = self.settings.converter_efficiency
        surplus_w = self._at_bus_w(
            now.solar_w - now.load_w - heater.own_w - outside.own_w, now.grid
        )
        self._state.value = BankState(
            time_s,
            self._bus_v * _METER_GAINS[0],
            surplus_w,
            heater.offered_w / efficiency,
            outside.offered_w / efficiency,
            self._bus_a * _METER_GAINS[1],
        )
        self._charger.value = ChargerState(time_s, now.grid, self.ambient_c)
        self.progress = time_s / self._profile.end_s
        self.finished = time_s >= self._profile.end_s - 1e-6

    def summary(self) -> dict[str, Any]:
        """Give the energy audit, and what the batteries went through."""
        energy_j = self._energy_j | {"batteries": sum(pack.energy_in_j for pack in self.packs)}
        energy = {f"{name}_wh": energy_j[name] / 3600.0 for name in _SOURCES + _SINKS + _OTHERS}
        residual_j = sum(energy_j[n] for n in _SOURCES) - sum(energy_j[n] for n in _SINKS)
        packs = {pack.pack.name: wear.summary() for pack, wear in self._wear.items()}
        return {
            "energy": energy | {"residual_wh": residual_j / 3600.0},
            "bank": {
                "rest_in_band_h": sum(p["rest_in_band_h"] for p in packs.values()),
                "longest_rest_in_band_s": max(p["longest_rest_in_band_s"] for p in packs.values()),
                "switch_operations": sum(p["switch_operations"] for p in packs.values()),
                "bus_open_s": self._open_s,
                "heater_wh": self._appliances[0].commanded_wh,
                "outside_battery_wh": self._appliances[1].commanded_wh,
                "packs": packs,
            },
        }

    def _now(self, time_s: float) -> Stretch:
        now = self._profile.at(time_s)
        return now._replace(grid=self.is_plugged(now.grid))

    def _obeyed(self, time_s: float) -> BankCommand:
        """Give the command, or all off where it is lost or makes no sense."""
        command = self._command.value
        if command is not None and len(command.switches) == len(self.packs):
            numbers = command.min_current_a + command.max_current_a
            numbers += command.min_voltage_v + command.max_voltage_v
            if isfinite(numbers) and command.steady_for_s > 0.0:
                return command
        return BankCommand(time_s, (OPEN,) * len(self.packs), steady_for_s=_LINK_LOST_STEP_S)

    def _heating_s(self, command: BankCommand, time_s: float) -> float:
        """Give the longest step that the coming current allows."""
        closed = [p for p, at in zip(self.packs, command.switches, strict=True) if at == CLOSED]
        if not closed:
            return inf
        now = self._now(time_s)
        wanted_a = (now.solar_w - now.load_w) / max(command.max_voltage_v, 1.0)
        current_a = max(command.min_current_a, min(command.max_current_a, wanted_a))
        rate = current_a / sum(pack.pack.capacity_ah for pack in closed)
        return _STEP_AT_1C_S / rate**2 if rate else inf

    def _at_bus_w(self, surplus_w: float, grid: bool) -> float:
        settings = self.settings
        if grid and abs(surplus_w) < settings.wake_w:
            return 0.0
        surplus_w = max(-settings.converter_w, min(settings.converter_w, surplus_w))
        efficiency = settings.converter_efficiency
        return surplus_w * efficiency if surplus_w > 0.0 else surplus_w / efficiency

    def _drive(self, command: BankCommand, surplus_w: float, grid: bool) -> Drive:
        """Only the grid can give a charge, or take a discharge, that the surplus does not."""
        rated_a = self.settings.converter_w / max(command.max_voltage_v, 1.0) if grid else 0.0
        return Drive(
            self._at_bus_w(surplus_w, grid),
            min(command.min_current_a, rated_a),
            max(command.max_current_a, -rated_a),
            command.min_voltage_v,
            command.max_voltage_v,
        )

    def _move_batteries(self, command: BankCommand, drive: Drive, dt_s: float) -> float:
        """Step every pack, and give the power that went into the bus."""
        switched = command.switches != self._switches
        paths = self._switch(command.switches)
        currents_a: list[float] = []
        self._bus_v = nan
        if paths:
            self._bus_v, currents_a = solve_bus(paths, drive, dt_s)
            light_a = _LIGHT_RATE * min(path.pack.pack.capacity_ah for path in paths)
            if switched or (len(paths) > 1 and max(map(abs, currents_a)) > light_a):
                for path, inrush_a in zip(paths, solve_bus(paths, drive, 0.0)[1], strict=True):
                    self._wear[path.pack].see_current(inrush_a)
                for path, exchange_a in zip(paths, solve_bus(paths, _STOPPED, 0.0)[1], strict=True):
                    self._wear[path.pack].see_exchange(exchange_a)
        elif any(pack.connected for pack in self.packs):
            self._open_s += dt_s
        self._bus_a = sum(currents_a)
        flowing_a = {path.pack: i for path, i in zip(paths, currents_a, strict=True)}
        for pack, wear in self._wear.items():
            pack.step(flowing_a.get(pack, 0.0), dt_s, self.ambient_c)
            wear.advance(dt_s)
        for path, current_a in zip(paths, currents_a, strict=True):
            limiting = abs(current_a) >= path.limit_a
            drop_v = self._bus_v - path.pack.voltage_v if limiting else path.cable_ohm * current_a
            self._energy_j["path_loss"] += drop_v * current_a * dt_s
        return self._bus_v * self._bus_a if paths else 0.0

    def _switch(self, switches: tuple[str, ...]) -> list[Path]:
        """Count the operations, and give the paths that conduct."""
        settings, paths = self.settings, []
        for pack, before, position in zip(self.packs, self._switches, switches, strict=True):
            self._wear[pack].switch_operations += (before == CLOSED) != (position == CLOSED)
            if position in (CLOSED, PRECHARGE) and pack.connected:
                cable_ohm = settings.cables_ohm.get(pack.pack.name, settings.cable_ohm)
                precharge_a = settings.precharge_rate * pack.pack.capacity_ah
                paths.append(Path(pack, cable_ohm, inf if position == CLOSED else precharge_a))
        self._switches = switches
        return paths
